// Routers' own tables in their own terms. It follows dataplane/legend.py.

/** `walkBetween`, without the labels and lookups that the model added to such tables. */
function walkInOwnTerms(network, legend, ...rest) {
  if (!legend) return walkBetween(network, ...rest);
  const spareDepth = Number(legend.addressLabels.length > 0),
    walk = walkBetween({ ...network, spareDepth }, ...rest);
  if (walk.missing) return walk;
  const standIns = new Set(legend.standIns),
    own = (labels) => labels.filter((label) => !standIns.has(label)),
    real = (packet) => ({ ...packet, stack: own(packet.stack) });
  const steps = walk.steps.flatMap((step) => {
    const { out, pops, pushes } = step.rule,
      isOwn = !standIns.has(step.packet.stack.at(-1));
    if (out < 0 && (!isOwn || pushes.includes(legend.unknownLabel))) return [];
    const rule = { ...step.rule, pops: isOwn ? pops : 0, pushes: own(pushes) };
    return [{ ...step, rule, packet: real(step.packet), interface: legend.interfaces[out] }];
  });
  return { ...walk, steps, last: real(walk.last), ...endingOf(network, legend, walk) };
}

function endingOf({ routers }, legend, { last, reason }) {
  if (legend.missing.includes(last.router))
    return { outcome: "unknown", reason: `${routers[last.router]} gave no label table` };
  if (last.stack.at(-1) === legend.unknownLabel)
    return { outcome: "unknown", reason: "its next hop there cannot be followed" };
  const target = routers[legend.addressLabels.indexOf(last.stack.at(-1))];
  if (target === undefined) return {};
  const route = (_, lack) => `${lack ? "no" : "for the"} route to ${target}`;
  return { reason: reason.replace(/(no rule )?for label \d+/, route) };
}
