export const STYLE = `
:root {
  color-scheme: light dark;
  --page: #fff; --ink: #1c1f2e; --muted: #5c6072; --line: #d8d9e0;
  --update: #2f5fe0; --scan: #7a3fc4; --good: #14794f; --tag: #8a5800; --bad: #bb2d26;
}
@media (prefers-color-scheme: dark) {
  :root {
    --page: #11131c; --ink: #eceef6; --muted: #a2a7bb; --line: #34384c;
    --update: #8fb3ff; --scan: #c9a4ff; --good: #5fd4a6; --tag: #ffc857; --bad: #ff968a;
  }
}
body { margin: 0 auto; padding: 1rem; max-width: 80rem; background: var(--page); color: var(--ink);
  font: 16px/1.45 system-ui, sans-serif; overflow-wrap: anywhere; }
html { scroll-padding-top: 6rem; }
h1 { font-size: 1.35rem; margin: 0 0 .5rem; }
h2 { font-size: 1.1rem; }
a { color: var(--update); }
:focus-visible { outline: 3px solid var(--update); outline-offset: 2px; }
.verdict { border-left: 4px solid var(--good); padding: .1rem .75rem; }
.verdict.failed { border-color: var(--bad); }
.verdict p, .verdict ul { margin: .35rem 0; }
.key { color: var(--muted); font-size: .9rem; }
label { display: inline-block; padding: .5rem 1rem .5rem 0; }
.frame { overflow: auto; max-height: 80vh; border: 1px solid var(--line); scroll-padding: 5rem 0 0 3rem; }
svg { display: block; font: 12px ui-monospace, Menlo, Consolas, 'DejaVu Sans Mono', monospace; }
.names { position: sticky; top: 0; background: var(--page); border-bottom: 1px solid var(--line); font-weight: bold; }
text { fill: currentColor; paint-order: stroke; stroke: var(--page); stroke-width: 4px; stroke-linejoin: round; }
.grid line { stroke: var(--line); stroke-dasharray: 2 4; }
.grid, .lattice { color: var(--muted); }
.life { stroke: var(--muted); }
.messages line { stroke: var(--muted); opacity: .3; }
.messages line:hover { opacity: 1; stroke-width: 3; }
.update { color: var(--update); } .scan { color: var(--scan); }
.good, .view { color: var(--good); } .tag { color: var(--tag); }
.crash, .conflict { color: var(--bad); }
svg rect { fill: currentColor; }
rect.unfinished { fill: var(--page); stroke: currentColor; stroke-dasharray: 4 3; }
.conflict text, tr.conflict { font-weight: bold; }
g:target rect, g:focus rect { stroke: var(--ink); stroke-width: 3; }
body:has(#messages:not(:checked)) .messages, body:has(#tags:not(:checked)) :is(.tag, .lattice),
body:has(#views:not(:checked)) :is(.good, .view) { display: none; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { text-align: left; padding: .35rem .75rem .35rem 0; border-bottom: 1px solid var(--line); }
th, td.time { white-space: nowrap; }
`;
