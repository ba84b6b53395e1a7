// The report: one file that loads nothing.
import { escapeHtml, figureOf } from './plot.ts';
import type { Results, Section } from './results.ts';
import { checksGrid, gridOf, notesOf, type Grid } from './text.ts';

const STYLE = `
:root { color-scheme: light dark; --rule: light-dark(#dde1e6, #343a42); --quiet: light-dark(#57606a, #9da7b3); }
body { font: 15px/1.5 system-ui, sans-serif; max-width: 1120px; margin: 2rem auto; padding: 0 1rem; }
h2 { margin: 2.5rem 0 0; border-top: 1px solid var(--rule); padding-top: 1rem; }
p { color: var(--quiet); margin: 0.4rem 0; white-space: pre-line; overflow-wrap: anywhere; }
nav a { margin-right: 0.6rem; }
.scroll { overflow-x: auto; margin: 1rem 0; }
table { border-collapse: collapse; font-size: 14px; font-variant-numeric: tabular-nums; }
th, td { padding: 0.25rem 0.6rem; text-align: right; border-bottom: 1px solid var(--rule); }
td + td { white-space: nowrap; }
th:first-child, td:first-child { text-align: left; padding-left: 0; }
.met { color: light-dark(#1a7f37, #56d364); }
.missed, .generator { color: light-dark(#9a6700, #e3b341); }
.FAILED { color: light-dark(#cf222e, #ff7b72); font-weight: bold; }
.plots { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(440px, 100%), 1fr)); gap: 1.5rem; }
figure { margin: 0.5rem 0; }
figcaption { font-weight: 600; }
figcaption span { font-weight: normal; margin-left: 0.5rem; }
text { font-size: 12px; fill: var(--quiet); }
.grid { stroke: var(--rule); }
polyline { fill: none; stroke: currentColor; stroke-width: 2; stroke-linejoin: round; }
rect, circle { fill: currentColor; }
.s0 { color: light-dark(#0969da, #58a6ff); }
.s1 { color: light-dark(#d1570d, #f0883e); }
.s2 { color: light-dark(#8250df, #bc8cff); }`;

const COLOURED = new Set(['met', 'missed', 'FAILED', 'generator']);

function tableOf([head, ...rows]: Grid): string {
  if (rows.length === 0) return '';
  const cell = (text: string) => `<td${COLOURED.has(text) ? ` class="${text}"` : ''}>${escapeHtml(text)}</td>`;
  return `<div class="scroll"><table>
<tr>${head.map((text) => `<th>${escapeHtml(text)}</th>`).join('')}</tr>
${rows.map((row) => `<tr>${row.map(cell).join('')}</tr>`).join('\n')}
</table></div>`;
}

const paragraph = (text: string): string => `<p>${escapeHtml(text)}</p>`;

const sectionOf = (section: Section): string => `<h2 id="${section.name}">${section.name}</h2>
${paragraph(`${section.summary}.`)}
${[...section.tables.map(gridOf), checksGrid([section])].map(tableOf).join('\n')}
${notesOf(section).map(paragraph).join('\n')}
<div class="plots">${(section.plots ?? []).map(figureOf).join('\n')}</div>`;

export function htmlReport({ startedAt, machine, command, sections }: Results): string {
  const unmet = sections.map((section) => ({ ...section, checks: section.checks?.filter(({ met }) => !met) }));
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>scp5g load suites</title>
<style>${STYLE}</style>
<h1>scp5g load suites</h1>
${paragraph(`${startedAt}; ${machine}`)}
<p><code>${escapeHtml(command)}</code></p>
<nav>${sections.map(({ name }) => `<a href="#${name}">${name}</a>`).join(' ')}</nav>
${tableOf(checksGrid(unmet)) || '<p class="met">No check failed.</p>'}
${sections.map(sectionOf).join('\n')}
</html>
`;
}
