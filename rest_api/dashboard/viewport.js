// Panning and zooming. Points move and nothing is scaled, so text and lines keep their size.

const MAX_ZOOM = 16;
const DRAG_PIXELS = 4;

export class Viewport {
  scale = 1;
  #offset = [0, 0];
  #element;
  #redraw;
  #frame = null;

  constructor(element, redraw) {
    this.#element = element;
    this.#redraw = redraw;
    element.addEventListener("wheel", (event) => this.#wheel(event), { passive: false });
    element.addEventListener("pointerdown", (event) => this.#drag(event));
    new ResizeObserver(() => this.pan(0, 0)).observe(element);
  }

  get size() {
    return [this.#element.clientWidth, this.#element.clientHeight];
  }

  project(point) {
    return point.map((value, axis) => value * this.scale + this.#offset[axis]);
  }

  zoom(factor, around = this.size.map((length) => length / 2)) {
    const scale = Math.min(Math.max(this.scale * factor, 1), MAX_ZOOM);
    this.#offset = around.map((at, axis) => at - ((at - this.#offset[axis]) * scale) / this.scale);
    this.scale = scale;
    this.pan(0, 0);
  }

  /** Zoom, and bring this point on the screen as near to the middle as the edges allow. */
  zoomTo(factor, point) {
    this.zoom(factor, point);
    this.pan(...this.size.map((length, axis) => length / 2 - point[axis]));
  }

  fit() {
    this.zoom(0);
  }

  pan(...by) {
    this.#offset = this.size.map((length, axis) =>
      Math.min(Math.max(this.#offset[axis] + by[axis], length * (1 - this.scale)), 0),
    );
    cancelAnimationFrame(this.#frame);
    this.#frame = requestAnimationFrame(this.#redraw);
  }

  /** Bring a point on the screen to the middle, if it is near the edge or beyond. */
  reveal(point) {
    const away = this.size.map((length, axis) => length / 2 - point[axis]);
    if (this.size.some((length, axis) => Math.abs(away[axis]) > 0.45 * length)) this.pan(...away);
  }

  #wheel(event) {
    // If the page can scroll, the wheel scrolls it, and zooms only with Ctrl.
    const page = document.documentElement;
    if (page.scrollHeight > page.clientHeight && !event.ctrlKey) return;
    event.preventDefault();
    const box = this.#element.getBoundingClientRect();
    const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
    this.zoom(Math.exp(-pixels / 400), [event.clientX - box.left, event.clientY - box.top]);
  }

  #drag(start) {
    // Text that stands in for the map must stay selectable.
    if (start.button !== 0 || !start.target.closest("svg")) return;
    const done = new AbortController();
    let last = start;
    const move = (event) => {
      const by = [event.clientX - last.clientX, event.clientY - last.clientY];
      if (last === start && Math.hypot(...by) < DRAG_PIXELS) return;
      // Capturing also keeps the click that ends a drag from selecting anything.
      this.#element.setPointerCapture(event.pointerId);
      this.pan(...by);
      last = event;
    };
    addEventListener("pointermove", move, { signal: done.signal });
    for (const end of ["pointerup", "pointercancel"]) {
      addEventListener(end, () => done.abort(), { signal: done.signal });
    }
  }
}
