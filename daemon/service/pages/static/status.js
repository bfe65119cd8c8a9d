"use strict";

const PAUSE_MS = 2000;
const TIMEOUT_MS = 5000;

// Changes only what differs, so that scrolling, focus and what was opened stay as they are.
function patch(node, fresh) {
  if (node.isEqualNode(fresh)) return;
  if (node.nodeName !== fresh.nodeName || node.nodeType !== Node.ELEMENT_NODE) {
    node.replaceWith(fresh);
    return;
  }
  for (const name of node.getAttributeNames()) {
    if (!fresh.hasAttribute(name) && name !== "open") node.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (node.getAttribute(name) !== value) node.setAttribute(name, value);
  }
  const children = [...node.childNodes];
  const freshChildren = [...fresh.childNodes];
  children.forEach((child, index) => {
    if (index < freshChildren.length) patch(child, freshChildren[index]);
    else child.remove();
  });
  node.append(...freshChildren.slice(children.length));
}

async function refresh() {
  const notice = document.getElementById("unreachable");
  try {
    // Not location.href, which fetch refuses if it holds a proxy's user name.
    const address = location.origin + location.pathname + location.search;
    const response = await fetch(address, {
      headers: { "Slotprice-Zone": Intl.DateTimeFormat().resolvedOptions().timeZone },
      signal: AbortSignal.timeout(TIMEOUT_MS),
    });
    const fresh = new DOMParser().parseFromString(await response.text(), "text/html");
    if (!address.endsWith(location.pathname + location.search)) return;
    const live = fresh.getElementById("live");
    if (!live) throw new Error("a proxy answered in the daemon's place");
    patch(document.getElementById("live"), live);
    document.title = fresh.title;
    notice.hidden = true;
  } catch {
    document.title = "Unreachable · slotprice";
    notice.hidden = false;
  }
}

// Another part of a schedule takes the place of this one, and the reader stays where they are.
document.addEventListener("click", (event) => {
  const link = event.target.closest('a[href*="#schedule-"]');
  if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  history.replaceState(null, "", link.search || location.pathname);
  refresh();
});

(async () => {
  for (;;) {
    if (!document.hidden) await refresh();
    await new Promise((resume) => setTimeout(resume, PAUSE_MS));
  }
})();
