const PANEL = { width: 500, height: 270, left: 56, right: 180, top: 48, bottom: 48 };
const COLUMNS = 2;
const CAPTION_HEIGHT = 28;
const LABEL_GAP = 15;

/** Okabe and Ito's colours, which stay apart for colour-blind readers. Each line is named at its end as well. */
const STYLE = `
  svg { --paper: #fff; --ink: #1f2328; --faint: #59636e; --grid: #e4e7eb; font: 12px system-ui, sans-serif }
  g { --line: #a8538a } .direct { --line: #6e7781 } .tanstack { --line: #c45500 }
  .codeMode { --line: #0072b2 } .skills { --line: #008561 }
  @media (prefers-color-scheme: dark) {
    svg { --paper: #0d1117; --ink: #f0f6fc; --faint: #9198a1; --grid: #262c36 }
    g { --line: #cc79a7 } .direct { --line: #9198a1 } .tanstack { --line: #e69f00 }
    .codeMode { --line: #56b4e9 } .skills { --line: #2cc79a }
  }
  rect { fill: var(--paper) } line { stroke: var(--grid) } text { fill: var(--faint) }
  polyline { fill: none; stroke: var(--line); stroke-width: 2; stroke-linejoin: round }
  .title { fill: var(--ink); font-size: 14px; font-weight: 600 } .label { fill: var(--line); font-weight: 600 }`;

const short = new Intl.NumberFormat("en-US", { notation: "compact", maximumSignificantDigits: 3 }).format;
const escaped = (text) => text.replace(/[&<>"]/g, (character) => `&#${character.charCodeAt(0)};`);
const text = (x, y, content, attributes = "") =>
  `<text x="${x}" y="${y}" ${attributes}>${escaped(content)}</text>`;

/** Each panel is `{title, unit, arms: {arm: runningTotals}}`. */
export function drawChart(given, caption) {
  const panels = given.map((panel, index) => {
    const [left, top] = [(index % COLUMNS) * PANEL.width, Math.floor(index / COLUMNS) * PANEL.height];
    return `<g transform="translate(${left} ${top})">\n${drawPanel(panel)}\n</g>`;
  });
  const width = COLUMNS * PANEL.width;
  const height = Math.ceil(panels.length / COLUMNS) * PANEL.height + CAPTION_HEIGHT;
  return `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${width} ${height}" width="${width}" role="img">
<title>Cumulative cost and tokens of each arm. ${escaped(caption)}</title>
<style>${STYLE}
</style>
<rect width="100%" height="100%"/>
${panels.join("\n")}
${text(16, height - 14, caption)}
</svg>
`;
}

function drawPanel({ title, unit, arms }) {
  const lines = Object.entries(arms).sort(([, a], [, b]) => a.at(-1) - b.at(-1));
  const tasks = lines[0][1].length;
  const most = lines.at(-1)[1].at(-1) || 1;
  const [right, bottom] = [PANEL.width - PANEL.right, PANEL.height - PANEL.bottom];
  const x = (task) => Math.round((PANEL.left + ((right - PANEL.left) * task) / tasks) * 10) / 10;
  const y = (total) => Math.round((bottom - ((bottom - PANEL.top) * total) / most) * 10) / 10;

  let ceiling = bottom + LABEL_GAP;
  const drawLine = ([arm, totals]) => {
    ceiling = Math.min(y(totals.at(-1)), ceiling - LABEL_GAP);
    const points = [0, ...totals].map((total, task) => `${x(task)},${y(total)}`);
    const label = text(
      right + 8,
      Math.round(ceiling) + 4,
      `${arm} ${unit}${short(totals.at(-1))}`,
      'class="label"',
    );
    return `<g class="${arm}"><polyline points="${points.join(" ")}"/>${label}</g>`;
  };
  return [
    text(16, 26, title, 'class="title"'),
    ...ticksUpTo(most).flatMap((total) => [
      `<line x1="${PANEL.left}" x2="${right}" y1="${y(total)}" y2="${y(total)}"/>`,
      text(PANEL.left - 8, y(total) + 4, unit + short(total), 'text-anchor="end"'),
    ]),
    ...ticksUpTo(tasks)
      .filter(Number.isInteger)
      .map((task) => text(x(task), bottom + 18, String(task), 'text-anchor="middle"')),
    text(x(tasks / 2), bottom + 36, "tasks", 'text-anchor="middle"'),
    ...lines.map(drawLine),
  ].join("\n");
}

function ticksUpTo(most) {
  const power = 10 ** Math.floor(Math.log10(most / 6));
  const step = [1, 2, 5, 10].map((factor) => factor * power).find((size) => most / size <= 6);
  return Array.from({ length: Math.floor(most / step) + 1 }, (_, index) => index * step);
}
