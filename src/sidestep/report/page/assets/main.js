// Wire the page together.

const network = JSON.parse(byId("data").textContent);
const whatIf = new WhatIf(network);

function goTo(section) {
  byId(section).scrollIntoView();
  byId(section).focus({ preventScroll: true });
}

function openAddress() {
  whatIf.open(location.hash);
  if (location.hash.length > 1) goTo("what-if");
}

new Overview(network, (scheme, finding) => {
  whatIf.change((now) => {
    now.load(finding);
    Object.assign(now, { scheme, wantedPhase: finding.phase });
  });
  goTo("what-if");
});
makeSortable(byId("scorecard"));
for (const button of document.querySelectorAll("[data-section]")) {
  button.addEventListener("click", () => goTo(button.dataset.section));
}
for (const button of document.querySelectorAll("[data-scheme]")) {
  button.addEventListener("click", () => {
    whatIf.change((now) => (now.scheme = network.schemes[button.dataset.scheme]));
    goTo("what-if");
  });
}
addEventListener("hashchange", openAddress);
openAddress();
