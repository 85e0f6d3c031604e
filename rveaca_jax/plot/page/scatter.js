// The scatter plot: points on a canvas, the marked designs above them, and the axes on top.

const scatter = (() => {
  const PADDING = 12, BELOW = 22, DIGIT_WIDTH = 6.7, MOST_ROUND = 1000, MOST_ERROR_BARS = 300;
  const frame = find("#scatter"), [canvas, marksLayer, axesLayer] = frame.children;
  let layout;

  /** An axis that runs from the pixel `start` to `end`. */
  function axisOf(column, scale, start, end) {
    const at = (value) => start + (end - start) * scale.share(value);
    return { column, scale, at, of: (row) => at(column.values[row]), value: (pixel) => scale.value((pixel - start) / (end - start)) };
  }

  const longest = (ticks) => DIGIT_WIDTH * Math.max(0, ...ticks.map(([, text]) => text.length));

  const layoutOf = memo((xName, yName, rows, width, height) => {
    const [across, up] = [xName, yName].map((name) => named.get(name)), [xScale, yScale] = [across, up].map((column) => scaleOf(column, rows));
    const yTicks = ticksOf(up, yScale), every = ticksOf(across, xScale), left = longest(yTicks) + 10, bottom = height - BELOW;
    const inset = Math.max(PADDING, across.labels ? 0 : longest(every.slice(-1)) / 2);
    const x = axisOf(across, xScale, left + PADDING, width - inset), y = axisOf(up, yScale, bottom - PADDING, PADDING);
    const xTicks = [];
    for (const tick of every) if (!xTicks.length || x.at(tick[0]) - x.at(xTicks.at(-1)[0]) > (longest([tick]) + longest(xTicks.slice(-1))) / 2 + 4) xTicks.push(tick);
    return { x, y, xTicks, yTicks, left, bottom, width, height };
  });

  const isInSight = (row) => layout.left <= layout.x.of(row) && layout.x.of(row) <= layout.width && 0 <= layout.y.of(row) && layout.y.of(row) <= layout.bottom;

  /** A path across a design, one standard error to either side. */
  function errorBars(row) {
    const { x, y } = layout;
    const ends = ({ column, at }, beyond) => [-1, 1].map((side) => at(column.values[row] + side * column.errors[row])).map((end) => (Number.isFinite(end) ? end : beyond));
    const [across, up] = [x, y].map(({ column }) => column.errors?.[row] > 0);
    return (across ? `M${ends(x, layout.left).join(`,${y.of(row)}H`)}` : "") + (up ? `M${x.of(row)},${ends(y, layout.bottom).join("V")}` : "");
  }

  const drawPoints = memo(({ x, y, xTicks, yTicks, left, bottom, width, height }, shown, selected, colouring) => {
    const pen = penOf(canvas, width, height), isFew = shown.length <= MOST_ROUND;
    pen.fillStyle = "#eef1f4";
    for (const [value] of xTicks) pen.fillRect(Math.round(x.at(value)), 0, 1, bottom);
    for (const [value] of yTicks) pen.fillRect(left, Math.round(y.at(value)), width, 1);
    const dot = (row, colour) => {
      pen.fillStyle = pen.strokeStyle = colour;
      if (!isFew) return pen[isDoubtful(row) ? "strokeRect" : "fillRect"](x.of(row) - 1.5, y.of(row) - 1.5, 3, 3);
      pen.beginPath();
      pen.arc(x.of(row), y.of(row), 3.5, 0, 2 * Math.PI);
      return isDoubtful(row) ? pen.stroke() : pen.fill();
    };
    if (selected.length < shown.length) for (const row of shown.filter(isInSight)) dot(row, UNSELECTED);
    for (const row of mixed(selected).filter(isInSight)) {
      dot(row, colourOf(colouring, row));
      if (selected.length <= MOST_ERROR_BARS) pen.stroke(new Path2D(errorBars(row)));
    }
  });

  function rowAt(event) {
    const [x, y] = pointIn(frame, event);
    return nearestRow(event, (row) => Math.hypot(layout.x.of(row) - x, layout.y.of(row) - y) / 1.5);
  }

  /** A box narrows the limits on both axes. A tap pins a design. */
  function select(event) {
    const box = event.currentTarget.nextElementSibling, hide = () => (box.style.cssText = "");
    const move = ([x, y], [x0, y0]) => {
      box.style.cssText = `display:block;left:${Math.min(x, x0)}px;top:${Math.min(y, y0)}px;width:${Math.abs(x - x0)}px;height:${Math.abs(y - y0)}px`;
    };
    const drop = (...corners) => {
      hide();
      const sides = [layout.x, layout.y].map(({ column, scale, value }, i) => limitBetween(column, corners.map((corner) => value(corner[i])), scale));
      update({ limits: sides.reduce(narrowed, view.limits) });
    };
    drag(event, frame, { move, drop, tap: () => togglePin(rowAt(event)), cancel: hide });
  }

  function draw() {
    const shown = shownRows(view.hidden), selected = selectedRows();
    layout = layoutOf(view.x, view.y, view.zoom && selected.length ? selected : shown, frame.clientWidth, frame.clientHeight);
    const { x, y, left, bottom } = layout, nMissing = selected.filter((row) => Number.isNaN(x.of(row) + y.of(row))).length;
    const ticks = (all, { column }, place) => all.map(([value, text]) =>
      (column.labels ? labelButton(column, value, { ...place(value), tabindex: -1 }, text) : h("span", place(value), text)));
    patch(axesLayer,
      h("div", {
        class: "area", style: `left:${left}px;bottom:${BELOW}px`, onpointerdown: select,
        onpointermove: (event) => point(event.buttons ? undefined : rowAt(event), event), onpointerleave: () => point(undefined),
      }),
      h("div", { class: "brush" }), nMissing > 0 && h("small", {}, `${counted(nMissing)} with a missing value not drawn`),
      ticks(layout.xTicks, x, (value) => ({ class: "tick below", style: `left:${x.at(value)}px;top:${bottom + 4}px` })),
      ticks(layout.yTicks, y, (value) => ({ class: "tick", style: `right:calc(100% - ${left - 4}px);top:${y.at(value)}px` })));
    drawPoints(layout, shown, selected, named.get(view.colour));
  }

  function mark(marked) {
    patch(marksLayer, marked.filter(({ row }) => isInSight(row)).flatMap(({ row, colour, isDashed, tag }) => {
      const x = layout.x.of(row), y = layout.y.of(row), toLeft = x > 0.75 * layout.width, ring = { cx: x, cy: y, r: 7 };
      return [
        h("circle", { ...ring, class: "halo" }), h("circle", { ...ring, stroke: colour, "stroke-dasharray": isDashed && "4 2" }),
        h("path", { d: errorBars(row), class: "error", stroke: colour }),
        h("text", { class: "tag", fill: colour, x: x + (toLeft ? -9 : 9), y: y + (y < 24 ? 16 : -8), "text-anchor": toLeft ? "end" : "start" }, tag),
      ];
    }));
  }

  return { draw, mark };
})();
