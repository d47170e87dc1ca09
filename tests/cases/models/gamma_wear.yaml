extends: ../../../configs/gamma_wear.yaml
