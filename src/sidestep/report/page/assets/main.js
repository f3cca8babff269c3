// Wire the page together.

/** Let a click on a heading sort the table: the best first, and the worst first on a second click. */
function makeSortable(table) {
  const headings = [...table.tHead.rows[0].cells],
    [body] = table.tBodies,
    ranked = [...body.rows];
  headings.forEach((heading, column) =>
    heading.querySelector("button").addEventListener("click", () => {
      const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
      const order = (row) => Number(row.cells[column].dataset.order);
      headings.forEach((each) => each.removeAttribute("aria-sort"));
      heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
      body.append(...[...ranked].sort((a, b) => sign * (order(a) - order(b))));
    }),
  );
}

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
