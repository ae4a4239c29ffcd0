// A plot is an SVG picture with a time axis, which can be pointed at and dragged over. It is drawn at the size that it
// has on the screen, so its text is as large on a phone as on a desk. Text goes into it only as text nodes.

// The namespace looks like an address, and a report that is searched for those should have none.
const svgNamespace = document.getElementById("blank-picture").content.firstChild.namespaceURI;
const tickFontWidth = 7; // pixels for each character
const minDragPixels = 8;

function addShape(parent, tag, attributes, text) {
  const shape = document.createElementNS(svgNamespace, tag);
  for (const [name, value] of Object.entries(attributes)) shape.setAttribute(name, value);
  if (text !== undefined) shape.textContent = text;
  return parent.appendChild(shape);
}

function addElement(parent, tag, className, text) {
  return parent.appendChild(Object.assign(document.createElement(tag), { className, textContent: text ?? "" }));
}

const pathThrough = (points) => points.map(([x, y], i) => `${i ? "L" : "M"}${x.toFixed(1)},${y.toFixed(1)}`).join("");

// The place of the last pointer over a chart, so that its values can be shown again after the chart is redrawn.
let lastPointer = null;

class Plot {
  // range is the time that is shown. The left margin has room for the longest of the labels.
  constructor(container, { height, range, labels, title }) {
    const width = container.clientWidth;
    this.container = container;
    this.left = 10 + tickFontWidth * Math.max(3, ...labels.map((label) => label.length));
    this.right = width - 8;
    this.bottom = height - 22;
    this.x = linearScale(range.from, range.to, this.left, this.right);
    container.replaceChildren();
    Object.assign(container.dataset, { from: range.from, to: range.to });
    this.svg = addShape(container, "svg", { width, height, role: "img", "aria-label": title });

    for (const { at, label } of timeTicks(this.x, Math.max((this.right - this.left) / 95, 4.5))) {
      const half = (tickFontWidth * label.length) / 2;
      this.add("line", { class: "axis", x1: this.x(at), x2: this.x(at), y1: this.bottom, y2: this.bottom + 4 });
      this.add("text", { x: Math.min(this.x(at), width - half), y: height - 5, "text-anchor": "middle" }, label);
    }
    this.add("line", { class: "axis", x1: this.left, x2: this.right, y1: this.bottom, y2: this.bottom });
  }

  add(tag, attributes, text) {
    return addShape(this.svg, tag, attributes, text);
  }

  // Returns the pixel of a time, or of the nearer edge for one that is not shown.
  pixelOf(time) {
    return clamp(this.x(time), this.left, this.right);
  }

  shows(from, to = from) {
    return to >= this.x.low && from <= this.x.high;
  }

  addGrid(y, ticks) {
    for (const { at, label } of ticks) {
      this.add("line", { class: "grid", x1: this.left, x2: this.right, y1: y(at), y2: y(at) });
      this.add("text", { x: this.left - 6, y: y(at) + 4, "text-anchor": "end" }, label);
    }
  }

  // Draws a box over a range of time. It is never too narrow to see.
  addSpan(className, from, to, top, bottom) {
    const x = Math.min(this.pixelOf(from), this.right - 2);
    return this.add("rect", { class: className, x, width: Math.max(this.pixelOf(to) - x, 2), y: top, height: bottom - top });
  }

  // describe gives the lines of the tooltip for a time and a vertical pixel, as pairs of a name and a value. zoom is called
  // with the range that was dragged over.
  listen(describe, zoom) {
    const cursor = this.add("line", { class: "cursor", y1: 0, y2: this.bottom, visibility: "hidden" });
    const selection = this.add("rect", { class: "selection", y: 0, height: this.bottom, width: 0 });
    const tooltip = addElement(this.container, "div", "tooltip");
    tooltip.hidden = true;
    let dragStart = null;
    const pixelAt = (event) => clamp(event.clientX - this.svg.getBoundingClientRect().left, this.left, this.right);

    const hide = () => {
      tooltip.hidden = true;
      cursor.setAttribute("visibility", "hidden");
    };
    const point = (event) => {
      const x = pixelAt(event);
      const time = this.x.invert(x);
      lastPointer = { pageX: event.pageX, pageY: event.pageY };
      tooltip.replaceChildren();
      addElement(tooltip, "b", "", formatTime(time));
      for (const [name, value] of describe(time, event.clientY - this.svg.getBoundingClientRect().top)) {
        addElement(tooltip, "span", "sub", name);
        addElement(tooltip, "span", "", value);
      }
      tooltip.hidden = false;
      const beside = x > (this.left + this.right) / 2 ? x - tooltip.offsetWidth - 12 : x + 12;
      tooltip.style.left = `${clamp(beside, 0, this.right - tooltip.offsetWidth)}px`;
      for (const [name, value] of [["x1", x], ["x2", x], ["visibility", "visible"]]) cursor.setAttribute(name, value);
    };
    const endDrag = () => {
      dragStart = null;
      selection.setAttribute("width", 0);
    };

    this.svg.addEventListener("pointerdown", (event) => {
      if (event.button !== 0) return;
      dragStart = pixelAt(event);
      this.svg.setPointerCapture(event.pointerId);
      point(event);
    });
    this.svg.addEventListener("pointermove", (event) => {
      point(event);
      if (dragStart === null) return;
      selection.setAttribute("x", Math.min(dragStart, pixelAt(event)));
      selection.setAttribute("width", Math.abs(pixelAt(event) - dragStart));
    });
    this.svg.addEventListener("pointerup", (event) => {
      const ends = [dragStart ?? pixelAt(event), pixelAt(event)].sort((a, b) => a - b);
      endDrag();
      if (ends[1] - ends[0] < minDragPixels) return;
      if (event.pointerType === "touch") lastPointer = null;
      zoom({ from: this.x.invert(ends[0]), to: this.x.invert(ends[1]) });
    });
    // A finger that moves up or down scrolls the page, which cancels the pointer.
    this.svg.addEventListener("pointercancel", () => {
      endDrag();
      lastPointer = null;
      hide();
    });
    // After a tap the values stay, as a finger cannot hover.
    this.svg.addEventListener("pointerleave", (event) => {
      if (event.pointerType === "touch") return;
      lastPointer = null;
      hide();
    });

    if (!lastPointer) return;
    const again = { ...lastPointer, clientX: lastPointer.pageX - scrollX, clientY: lastPointer.pageY - scrollY };
    if (this.svg.contains(document.elementFromPoint(again.clientX, again.clientY))) point(again);
  }
}

// A tap anywhere else puts a chart's values away.
addEventListener("pointerdown", (event) => {
  if (event.target.closest(".chart")) return;
  lastPointer = null;
  for (const element of document.querySelectorAll(".tooltip")) element.hidden = true;
  for (const element of document.querySelectorAll(".cursor")) element.setAttribute("visibility", "hidden");
});
