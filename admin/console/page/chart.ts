import type UPlot from 'uplot';
import { h, patch } from './dom.ts';
import { clockTime, figure } from './format.ts';
import type { Rates } from './rates.ts';

/** Defined by a script of its own: a bare import would need an inline import map, which our policy forbids. */
declare const uPlot: typeof UPlot;

const HEIGHT = 150;
/** A time nearer than this many pixels to the right edge would be cut off. */
const HALF_LABEL = 24;
const SHORTEST_SPAN_S = 60;

/** `rates` is null for a gap. */
export interface Point {
  seconds: number;
  rates: Rates | null;
}

export interface Line {
  label: string;
  /** A class of the style sheet, and the variable of the same name. */
  colour: 'blue' | 'violet' | 'amber' | 'red' | 'teal';
  read(rates: Rates): number | null;
}

const themed = (name: string): string => getComputedStyle(document.body).getPropertyValue(`--${name}`);

function optionsFor(lines: readonly Line[], onCursor: () => void): UPlot.Options {
  const axis: UPlot.Axis = {
    stroke: () => themed('muted'),
    font: `11px ${getComputedStyle(document.body).fontFamily}`,
    ticks: { show: false },
  };
  const times = (plot: UPlot, ticks: number[]) =>
    ticks.map((seconds) =>
      plot.valToPos(seconds, 'x') > plot.over.clientWidth - HALF_LABEL ? '' : clockTime(seconds * 1000),
    );
  return {
    width: 0,
    height: HEIGHT,
    padding: [8, 4, 0, 0],
    legend: { show: false },
    cursor: { y: false, drag: { x: false }, sync: { key: 'traffic' } },
    hooks: { setCursor: [onCursor] },
    scales: {
      x: { range: (_, first, last) => [Math.min(first, last - SHORTEST_SPAN_S), last] },
      y: { range: (_, __, highest) => [0, Math.max((highest ?? 0) * 1.15, 1)] },
    },
    axes: [
      { ...axis, size: 24, space: 80, grid: { show: false }, values: times },
      {
        ...axis,
        size: 46,
        space: 32,
        grid: { stroke: () => themed('line'), width: 1 },
        values: (_, ticks) => ticks.map((tick) => (tick >= 10_000 ? `${figure(tick / 1000)}k` : figure(tick))),
      },
    ],
    series: [
      {},
      ...lines.map(({ colour }) => ({
        stroke: () => themed(colour),
        fill: () => `${themed(colour)}1a`,
        width: 1.75,
        points: { show: false },
      })),
    ],
  };
}

/** Lines over time, under their values: the latest, or those at the pointer. */
export class Chart {
  readonly element: HTMLElement;
  readonly #lines: readonly Line[];
  readonly #unit: string;
  readonly #legend = h('div', { class: 'legend' });
  readonly #plot: UPlot;
  #points: readonly Point[] = [];

  constructor(title: string, unit: string, lines: readonly Line[]) {
    const canvas = h('div', { class: 'plot', role: 'img', 'aria-label': `${title} over the last minutes` });
    this.element = h('section', { class: 'card' }, h('h2', {}, title), this.#legend, canvas);
    this.#lines = lines;
    this.#unit = unit;
    this.#plot = new uPlot(
      optionsFor(lines, () => this.#showValues()),
      undefined,
      canvas,
    );
    new ResizeObserver(() => this.#plot.setSize({ width: canvas.clientWidth, height: HEIGHT })).observe(canvas);
  }

  draw(points: readonly Point[]): void {
    this.#points = points;
    const values = this.#lines.map(({ read }) => points.map(({ rates }) => rates && read(rates)));
    this.#plot.setData([points.map(({ seconds }) => seconds), ...values]);
    this.#showValues();
  }

  #showValues(): void {
    const rates = this.#points.at(this.#plot.cursor.idx ?? -1)?.rates;
    const entries = this.#lines.map(({ label, colour, read }) => {
      const value = rates ? read(rates) : null;
      const amount = value === null ? '–' : [figure(value), h('small', {}, this.#unit)];
      return h('div', {}, h('strong', {}, amount), h('span', { class: `key ${colour}` }, label));
    });
    patch(this.#legend, entries);
  }
}
