// Unpack the policy, and put the explorer in the place of the note that it needs JavaScript.

const policy = await readPolicy();
document.getElementById("thinned").textContent = policy.note;
document.getElementById("explorer").hidden = false;
showMap(document.getElementById("map"), policy);
showSurface(document.getElementById("surface"), policy);
document.getElementById("loading").remove();
