// Parallel coordinates: lines on canvases, the marked designs above them, and the axes on top.

const parallel = (() => {
  const TOP = 68, BOTTOM = 298, HEIGHT = 312, LEAST_GAP = 62, DIGIT_WIDTH = 6.7, LETTER_WIDTH = 7.6, STUB = 9, SEGMENTS_PER_FRAME = 2500;
  const frame = find("#parallel"), sheet = frame.firstElementChild;
  const [behind, inFront, marksLayer, axesLayer] = sheet.children;
  const jobs = new Map();
  let layout;

  // An objective's best value is at the bottom.
  const upwards = (column, share) => (column.maximize ? 1 - share : share);
  const heightOf = (column, value, scale = scaleIn(column)) => BOTTOM - (BOTTOM - TOP) * upwards(column, scale.share(value));
  const valueAt = (column, y) => scaleIn(column).value(upwards(column, (BOTTOM - y) / (BOTTOM - TOP)));

  /** Each gap holds its axis's numbers and the names beside it, and the sheet scrolls if they need more room. */
  const layoutOf = memo((names, shown, frameWidth) => {
    const axes = names.map((name) => named.get(name)), n = axes.length, ticks = axes.map((column) => ticksOf(column, scaleIn(column)));
    const longest = (texts) => Math.max(0, ...texts.map((text) => text.length));
    const words = axes.map(({ short }) => LETTER_WIDTH * Math.min(Math.max(longest(short.split(/\s/)), short.length / 2.2), 14) + 6);
    const least = words.map((word, i) =>
      Math.max(DIGIT_WIDTH * longest(ticks[i].map(([, text]) => text)) + 20, ...(i ? [LEAST_GAP, word, words[i - 1]] : [word / 2 + 6])));
    least.push(Math.max(words.at(-1), LEAST_GAP) / 2 + 6);
    const needed = least.reduce((a, b) => a + b), width = Math.max(frameWidth, needed), spare = width - needed;
    const margin = n > 1 ? Math.min(spare / n / 2, 40) : spare / 2;
    const gaps = least.map((gap, i) => gap + (i % n ? (spare - 2 * margin) / (n - 1) : margin));
    let x = 0;
    return {
      axes, ticks, width,
      xs: gaps.slice(0, n).map((gap) => (x += gap)),
      ys: axes.map((column) => {
        const scale = scaleIn(column);
        return column.values.map((value) => heightOf(column, value, scale));
      }),
      rooms: axes.map((_, i) => Math.min(gaps[i] * (i ? 1 : 2), gaps[i + 1] * (i < n - 1 ? 1 : 2)) - 4),
    };
  });

  /** The heights of a numeric limit's ends, top first. */
  function endsOf(column, limit) {
    const { low, high } = scaleIn(column), within = (value) => Math.min(Math.max(value, low), high);
    return [limit.low ?? low, limit.high ?? high].map((value) => heightOf(column, within(value))).sort((a, b) => a - b);
  }

  /** A drag makes a range, or moves one or its end. A tap clears a range, or toggles a label. */
  function brush(event, column) {
    const before = view.limits, old = limitOn(column), reach = event.pointerType === "touch" ? 12 : 5;
    const [top, bottom] = old && !column.labels && !isOpen(old) ? endsOf(column, old) : [NaN, NaN];
    const brushed = ([, y], [, start]) => {
      const ends = Math.abs(start - top) < reach ? [y, bottom] : Math.abs(start - bottom) < reach ? [top, y]
        : top < start && start < bottom ? [top + y - start, bottom + y - start] : [start, y];
      return { limits: withLimit(limitBetween(column, ends.map((end) => valueAt(column, end)), scaleIn(column))) };
    };
    const tap = ([, y]) => {
      const label = column.labels?.[Math.round(valueAt(column, y))];
      if (label === undefined) update({ limits: withoutLimit(column) });
      else toggleLabel(column, label);
    };
    // Among many designs, only what is quick follows the drag.
    const parts = shownRows(view.hidden).length > 500 ? [drawHeader, drawLimits, draw] : undefined;
    drag(event, sheet, {
      move: (...at) => preview(brushed(...at), parts), drop: (...at) => update(brushed(...at)), tap, cancel: () => preview({ limits: before }),
    });
  }

  function moveAxis(from, to) {
    const axes = [...view.axes];
    axes.splice(Math.max(to, 0), 0, ...axes.splice(from, 1));
    update({ axes });
  }

  function title(column, i) {
    const { isLog, nMissing } = scaleIn(column);
    const note = [goal(column), isLog && "log", nMissing && `${counted(nMissing)}\u00a0missing`].filter(Boolean).join(", ");
    const nearest = ([x]) => layout.xs.reduce((best, at, k) => (Math.abs(at - x) < Math.abs(layout.xs[best] - x) ? k : best), 0);
    return h("button", {
      class: `plain title ${column.role}`, style: `width:${layout.rooms[i]}px`, "aria-label": `Limit ${column.name}`,
      title: `${column.name}\nPress to type a limit. Drag it, or use the arrow keys, to move the axis.`,
      onpointerdown: (event) => {
        const node = event.currentTarget;
        node.wasDragged = false;
        drag(event, sheet, { drop: (at) => (node.wasDragged = true) && moveAxis(i, nearest(at)) });
      },
      onclick: ({ currentTarget, detail }) => (detail && currentTarget.wasDragged) || editLimit(column),
      onkeydown: (event) => {
        const step = !event.altKey && { ArrowLeft: -1, ArrowRight: 1 }[event.key];
        if (!step) return;
        event.preventDefault();
        moveAxis(i, i + step);
      },
    }, h("span", {}, column.short), h("small", {}, note || "\u00a0"));
  }

  function axis(column, i) {
    const limit = limitOn(column), kept = new Set(limit?.labels);
    const tick = ([value, text]) => {
      const place = { class: "tick", style: `top:${heightOf(column, value)}px` };
      return column.labels ? labelButton(column, value, { ...place, tabindex: -1 }, text) : h("span", place, text);
    };
    const around = (code) => [heightOf(column, code) - 7, heightOf(column, code) + 7];
    const ranges = !limit || isOpen(limit) ? [] : column.labels ? layout.ticks[i].flatMap(([code]) => (kept.has(column.labels[code]) ? [around(code)] : [])) : [endsOf(column, limit)];
    return h("div", { key: column.name, class: "axis", "data-axis": column.name, style: `left:${layout.xs[i]}px;--top:${TOP}px;--height:${BOTTOM - TOP}px` },
      title(column, i), h("div", { key: "grip", class: "grip", onpointerdown: (event) => brush(event, column) }), layout.ticks[i].map(tick),
      ranges.map(([top, bottom]) => h("div", { class: "brush", style: `top:${top}px;height:${bottom - top}px` })));
  }

  /** A design's line, which breaks where a value is missing. A value between two gaps gets a stub. */
  function trace(row, pen) {
    const { xs, ys } = layout, has = (i) => ys[i] !== undefined && !Number.isNaN(ys[i][row]);
    xs.forEach((x, i) => {
      if (!has(i)) return;
      const stub = has(i - 1) || has(i + 1) ? 0 : STUB;
      if (!has(i - 1)) pen.moveTo(x - stub, ys[i][row]);
      if (has(i - 1) || stub) pen.lineTo(x + stub, ys[i][row]);
    });
  }

  /** Lines come a few at a time, so that the page answers at once however many there are. */
  function drawLines(canvas, rows, colour, alpha) {
    const pen = penOf(canvas, layout.width, HEIGHT), order = mixed(rows), perFrame = Math.ceil(SEGMENTS_PER_FRAME / layout.xs.length);
    cancelAnimationFrame(jobs.get(canvas));
    pen.globalAlpha = alpha;
    (function drawFrom(first) {
      for (const row of order.slice(first, first + perFrame)) {
        pen.strokeStyle = colour(row);
        pen.setLineDash(isDoubtful(row) ? [4, 4] : []);
        pen.beginPath();
        trace(row, pen);
        pen.stroke();
      }
      canvas.ariaBusy = String(first + perFrame < order.length);
      if (first + perFrame < order.length) jobs.set(canvas, requestAnimationFrame(() => drawFrom(first + perFrame)));
    })(0);
  }

  // The grey lines only show where the others were, which a sample does too.
  const drawBehind = memo((_layout, rows) => drawLines(behind, mixed(rows).slice(0, 1000), () => UNSELECTED, 0.7));
  const drawInFront = memo((_layout, rows, column) =>
    drawLines(inFront, rows, (row) => colourOf(column, row), Math.min(0.8, Math.max(6 / Math.sqrt(rows.length), 0.08))));

  function draw() {
    layout = layoutOf(view.axes, shownRows(view.hidden), frame.clientWidth);
    sheet.style.cssText = `width:${layout.width}px;height:${HEIGHT}px`;
    patch(axesLayer, layout.axes.map(axis));
    behind.hidden = view.limits.every(isOpen);
    drawBehind(layout, shownRows(view.hidden));
    drawInFront(layout, selectedRows(), named.get(view.colour));
  }

  function mark(marked) {
    patch(marksLayer, marked.flatMap(({ row, colour, isDashed }) => {
      let d = "";
      trace(row, { moveTo: (x, y) => (d += `M${x},${y}`), lineTo: (x, y) => (d += `L${x},${y}`) });
      return [h("path", { d, class: "halo" }), h("path", { d, stroke: colour, "stroke-dasharray": isDashed && "6 4" })];
    }));
  }

  function rowAt(event) {
    const { xs, ys } = layout, [x, y] = pointIn(sheet, event), i = xs.findIndex((at) => at > x) - 1;
    if (event.target !== axesLayer || i < 0) return undefined;
    return nearestRow(event, (row) => {
      const slope = (ys[i + 1][row] - ys[i][row]) / (xs[i + 1] - xs[i]);
      return Math.abs(ys[i][row] + slope * (x - xs[i]) - y) / Math.hypot(1, slope);
    });
  }

  axesLayer.onpointermove = (event) => point(rowAt(event), event);
  axesLayer.onpointerleave = () => point(undefined);
  axesLayer.onclick = (event) => togglePin(rowAt(event));
  return { draw, mark };
})();
