// Plots as SVG with no script, so that a report can be mailed or shown by a CI server.
import { numberText, type Plot } from './results.ts';

const WIDTH = 520;
const HEIGHT = 250;
const MARGIN = { left: 62, right: 26, top: 12, bottom: 44 };
const BAR_PITCH = 26;
const BAR_LABELS = 230;
const BAR_VALUES = 70;
const MOST_X_NAMES = 8;
const MOST_DOTS = 30;

export const escapeHtml = (text: string): string => text.replace(/[&<>"']/g, (sign) => `&#${sign.charCodeAt(0)};`);

const valueText = (value: number): string => (value >= 100 ? numberText(value) : String(Number(value.toPrecision(3))));
const highest = (values: number[]): number => Math.max(0, ...values.filter(Number.isFinite)) || 1;

const label = (x: number, y: number, anchor: string, text: string): string =>
  `<text x="${x.toFixed(1)}" y="${y.toFixed(1)}" text-anchor="${anchor}">${escapeHtml(text)}</text>`;

/** From 0 to at least `most`, in steps of 1, 2 or 5 times a power of ten. */
function ticksTo(most: number): number[] {
  const power = 10 ** Math.floor(Math.log10(most / 5));
  const step = [1, 2, 5, 10].map((factor) => factor * power).find((size) => size * 5 >= most)!;
  return Array.from({ length: Math.ceil(most / step) + 1 }, (_, index) => index * step);
}

function bars({ x, series }: Plot): [height: number, parts: string[]] {
  const [values] = Object.values(series);
  const scale = (WIDTH - BAR_LABELS - BAR_VALUES) / highest(values);
  const parts = values.flatMap((value, index) => {
    const [top, length] = [index * BAR_PITCH + 4, value * scale || 0];
    return [
      label(BAR_LABELS - 8, top + 13, 'end', String(x[index])),
      `<rect class="s0" x="${BAR_LABELS}" y="${top}" width="${length.toFixed(1)}" height="18"/>`,
      label(BAR_LABELS + length + 6, top + 13, 'start', Number.isFinite(value) ? valueText(value) : '-'),
    ];
  });
  return [values.length * BAR_PITCH + 4, parts];
}

/** Where each point and each label of the x axis goes, as a share of its width. */
function xAxis(x: Plot['x']): { points: number[]; labels: [share: number, text: string][] } {
  if (x.every((value) => typeof value === 'number')) {
    const most = highest(x);
    const ticks = ticksTo(most).filter((tick) => tick <= most);
    return { points: x.map((value) => value / most), labels: ticks.map((tick) => [tick / most, valueText(tick)]) };
  }
  const points = x.map((_, index) => (index + 0.5) / x.length);
  const labels = x.map((name, index): [number, string] => [points[index], name]);
  return { points, labels: labels.filter((_, index) => index % Math.ceil(x.length / MOST_X_NAMES) === 0) };
}

function lines({ x, xLabel, series }: Plot): [height: number, parts: string[]] {
  const ticks = ticksTo(highest(Object.values(series).flat()));
  const axis = xAxis(x);
  const floor = HEIGHT - MARGIN.bottom;
  const across = (share: number) => MARGIN.left + share * (WIDTH - MARGIN.left - MARGIN.right);
  const down = (value: number) => floor - (value / ticks.at(-1)!) * (floor - MARGIN.top);
  const curves = Object.values(series).flatMap((values, number) => {
    const points = values.flatMap((value, index) =>
      Number.isFinite(value) ? [[across(axis.points[index]).toFixed(1), down(value).toFixed(1)]] : [],
    );
    const dots = points.length > MOST_DOTS ? [] : points;
    return [
      `<polyline class="s${number}" points="${points.join(' ')}"/>`,
      ...dots.map(([cx, cy]) => `<circle class="s${number}" cx="${cx}" cy="${cy}" r="3"/>`),
    ];
  });
  const parts = [
    ...ticks.map((tick) => `<path class="grid" d="M${across(0)} ${down(tick).toFixed(1)}H${across(1)}"/>`),
    ...ticks.map((tick) => label(MARGIN.left - 8, down(tick) + 4, 'end', valueText(tick))),
    ...axis.labels.map(([share, text]) => label(across(share), floor + 17, 'middle', text)),
    label(across(0.5), HEIGHT - 6, 'middle', xLabel),
    ...curves,
  ];
  return [HEIGHT, parts];
}

export function figureOf(plot: Plot): string {
  if (plot.x.length === 0) return '';
  const [height, parts] = plot.bars ? bars(plot) : lines(plot);
  const names = Object.keys(plot.series);
  const key =
    names.length > 1 ? names.map((name, number) => ` <span class="s${number}">● ${escapeHtml(name)}</span>`) : [];
  const title = escapeHtml(plot.title);
  return `<figure><figcaption>${title}${key.join('')}</figcaption>
<svg viewBox="0 0 ${WIDTH} ${height}" role="img" aria-label="${title}">${parts.join('')}</svg></figure>`;
}
