// Where a link's capacity came from.

const SOURCES = {
  file: "network file",
  override: "an override",
  shaper: "port's shaper",
  default: "configured default",
  port_speed: "port's speed",
  assumed: "nothing known",
};

export const GUESS_REMEDY = "State it in a network file, or set [edgesteer] default_capacity.";

export const capacitySource = (link) => SOURCES[link.capacity_source];

export const isGuess = (link) => ["port_speed", "assumed"].includes(link.capacity_source);
