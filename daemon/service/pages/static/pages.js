"use strict";

// The pages work without this script. It adds the time zone, links that sign in, and copying.

const zone = Intl.DateTimeFormat().resolvedOptions().timeZone;
const signIn = document.getElementById("sign-in");

function takeSecretFromAddress() {
  const given = new URLSearchParams(location.hash.slice(1));
  const secret = given.get("link") || given.get("token");
  if (!secret) return;
  history.replaceState(null, "", location.pathname + location.search);
  signIn.elements.token.value = secret;
  // A link works once, so it waits for a person: a mail scanner may run scripts too.
  if (given.has("token")) return signIn.submit();
  document.getElementById("typed").hidden = true;
  document.getElementById("linked").hidden = false;
  signIn.querySelector("button").focus();
}

async function reportZone() {
  const answer = await fetch("/zone", { method: "POST", body: new URLSearchParams({ zone }) });
  if (answer.ok && !sessionStorage.getItem(zone)) {
    sessionStorage.setItem(zone, "reported"); // So that a refused cookie cannot cause a loop.
    location.reload();
  }
}

if (signIn) {
  signIn.elements.zone.value = zone;
  addEventListener("hashchange", takeSecretFromAddress);
  takeSecretFromAddress();
} else if (document.querySelector("main[data-may-reload]") && document.documentElement.dataset.zone !== zone) {
  reportZone();
}

for (const button of navigator.clipboard ? document.querySelectorAll("[data-copies]") : []) {
  button.hidden = false;
  button.addEventListener("click", async () => {
    await navigator.clipboard.writeText(document.getElementById(button.dataset.copies).textContent);
    button.textContent = "Copied";
  });
}
