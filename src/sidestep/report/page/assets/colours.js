// What the links' colours mean. Higher is darker and thicker, so no reader depends on hue.

const SHADES = ["#ccd2d9", "#f0c04e", "#e8833a", "#b83a4b", "#4a1160"];
const WIDTHS = [1.5, 2, 2.7, 3.4, 4.2];

function colouring(network, scheme, measure) {
  const figures = measure === "loss" ? byLoss(network, scheme) : byUtilisation(scheme);
  return shading(figures, scheme.isEstimate);
}

function shading({ values, steps = [], about, noun }, isEstimate = false) {
  const shade = (level) => ({ colour: SHADES[level], width: WIDTHS[level] });
  const range = (level) =>
    level === steps.length
      ? `over ${percent(steps.at(-1))}`
      : steps[level]
        ? `to ${percent(steps[level])}`
        : "none";
  return {
    about: about + (values && isEstimate ? " Estimated from a sample." : ""),
    legend: values ? SHADES.map((_, level) => ({ ...shade(level), words: range(level) })) : [],
    lookOf: (link) => ({
      ...shade(values ? steps.filter((step) => values[link] > step).length : 0),
      words: values ? `${noun} ${percent(values[link])}` : "",
    }),
  };
}

function legendOf(legend) {
  const sample = ({ colour, width }) => html("i", { style: `background: ${colour}; height: ${width + 1}px` });
  return legend.map((each) => html("span", {}, sample(each), each.words));
}

function byUtilisation({ load, loadK }) {
  if (!load) return { about: "Link load was left out; the assumptions say why." };
  return {
    values: load.utilisations,
    steps: [0.25, 0.5, 0.75, 1],
    noun: "Worst utilisation",
    about:
      load.about ??
      `Each link's worst utilisation with up to ${counted(loadK, "failure")}${
        load.hasLoops ? ", in the scenarios without a loop" : ""
      }.`,
  };
}

function byLoss({ hasDown, nothingDown }, { blame, k }) {
  if (!blame) return { about: `No connected traffic is lost with up to ${counted(k, "failure")}.` };
  if (!blame.failures) {
    const when = hasDown ? `with ${nothingDown} down` : "without a failure";
    return { about: `Connected traffic is lost even ${when}.` };
  }
  const highest = blame.shares.reduce((most, share) => Math.max(most, share), 0);
  return {
    values: blame.shares,
    steps: [0, 0.25, 0.5, 0.75].map((part) => Number((part * highest).toPrecision(2))),
    noun: "Part in losses",
    about:
      `Of the connected traffic lost with ${counted(blame.failures, "failure")}, the fewest that ` +
      "lose any, the part that is lost while this link is down.",
  };
}
