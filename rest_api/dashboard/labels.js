// Places labels on the map without overlap, first come first served. One that does not fit is left out.

const MAX_LETTERS = 24;
const canvas = document.createElement("canvas").getContext("2d");
const widths = new Map();

export function shorten(text) {
  const letters = [...text];
  if (letters.length <= MAX_LETTERS) return text;
  // Long names tend to differ at the end.
  return `${letters.slice(0, MAX_LETTERS - 9).join("")}…${letters.slice(-8).join("")}`;
}

export function textWidth(text, pixels) {
  if (!widths.has(text)) {
    canvas.font = `600 100px ${getComputedStyle(document.body).fontFamily}`;
    widths.set(text, canvas.measureText(text).width / 100);
  }
  return widths.get(text) * pixels;
}

export class LabelSpace {
  #taken = [];

  constructor(width, height) {
    this.width = width;
    this.height = height;
  }

  take([x, y], width, height) {
    this.#taken.push({ x, y, width, height });
  }

  /** Take the first of these centres at which a box is on the map and covers no other. */
  claim(centres, width, height) {
    const found = centres.find(([x, y]) => this.#isFree(x, y, width, height));
    if (found) this.take(found, width, height);
    return found;
  }

  #isFree(x, y, width, height) {
    const overlaps = (box) =>
      2 * Math.abs(box.x - x) < box.width + width && 2 * Math.abs(box.y - y) < box.height + height;
    const inside =
      Math.abs(2 * x - this.width) <= this.width - width &&
      Math.abs(2 * y - this.height) <= this.height - height;
    return inside && !this.#taken.some(overlaps);
  }
}

/** The centres at which a box would cover none of these links' arrows. */
export function clearOf(shapes, centres, width, height) {
  return centres.filter(([x, y]) =>
    shapes.every(({ ends: [[ax, ay], [bx, by]] }) => {
      // Separating axis test: the box misses the segment if they are apart in x, in y or along its normal.
      const [dx, dy, ox, oy] = [bx - ax, by - ay, ax + bx - 2 * x, ay + by - 2 * y];
      return (
        Math.abs(ox) > Math.abs(dx) + width ||
        Math.abs(oy) > Math.abs(dy) + height ||
        Math.abs(ox * dy - oy * dx) > width * Math.abs(dy) + height * Math.abs(dx)
      );
    }),
  );
}

/** Centres for a box beside a point, beginning with the side that is furthest from its links. */
export function beside([x, y], neighbours, clearance, width, height) {
  const bearings = neighbours.map((other) => Math.atan2(other[1] - y, other[0] - x));
  const sides = [6, 2, 0, 4, 7, 5, 1, 3].map((eighth) => {
    const angle = (eighth * Math.PI) / 4;
    const [cos, sin] = [Math.cos(angle), Math.sin(angle)];
    const dx = cos * clearance + (Math.round(cos) * width) / 2;
    const dy = sin * clearance + (Math.round(sin) * height) / 2;
    const crosses = (bearing) =>
      [1, 2, 3, 4].filter((step) => {
        const reach = clearance + (step * width) / 5;
        return (
          2 * Math.abs(reach * Math.cos(bearing) - dx) < width + 6 &&
          2 * Math.abs(reach * Math.sin(bearing) - dy) < height + 6
        );
      }).length + Math.max(Math.cos(bearing - angle), 0) ** 4;
    return { centre: [x + dx, y + dy], cost: bearings.reduce((sum, each) => sum + crosses(each), 0) };
  });
  return sides.sort((a, b) => a.cost - b.cost).map((side) => side.centre);
}
