// An important rule on the host beats even the page's important ones. Sizes are in px, since the page sets rem.
export const STYLE = `
:host { all: initial !important; display: contents !important; direction: ltr !important; }
:host::before, :host::after { content: none !important; }
* { box-sizing: border-box; }
[hidden] { display: none !important; }
h2, h3, p, ul, dl, dd { margin: 0; padding: 0; }
ul { list-style: none; }
:focus-visible { outline: 2px solid var(--accent); outline-offset: -2px; }

.panel {
  --surface: #fff; --well: #f4f4f7; --line: #e1e2e8; --ink: #1c1f2e; --muted: #5c6072;
  --accent: #2f5fe0; --good: #14794f; --warn: #8a5800; --bad: #bb2d26;
  --step: calc(var(--place) * 28px);
  position: fixed; inset: auto calc(16px + var(--step)) calc(16px + var(--step)) auto; z-index: 2147483647;
  display: flex; flex-direction: column; overflow: hidden;
  width: 400px; max-height: min(720px, 100dvh - 32px - var(--step)); margin: 0; padding: 0;
  border: 1px solid var(--line); border-radius: 14px; outline: none;
  background: var(--surface); color: var(--ink); color-scheme: light dark;
  box-shadow: 0 2px 6px #0001, 0 18px 48px -12px #0005;
  font: 13px/1.45 system-ui, sans-serif; font-variant-numeric: tabular-nums;
}
@media (prefers-color-scheme: dark) {
  .panel {
    --surface: #1a1d2a; --well: #242838; --line: #343950; --ink: #eceef6; --muted: #a2a7bb;
    --accent: #8fb3ff; --good: #5fd4a6; --warn: #ffc857; --bad: #ff968a;
  }
}

.top { display: flex; align-items: center; gap: 10px; padding: 6px 8px 6px 16px; border-bottom: 1px solid var(--line); }
h2 { font-size: 14px; }
.status { margin-right: auto; color: var(--warn); font-weight: 600; }
.status::before {
  content: ''; display: inline-block; width: 8px; height: 8px; margin-right: 6px;
  border-radius: 50%; background: currentColor;
}
.status[data-status=live] { color: var(--good); }
.status[data-status=closed] { color: var(--bad); }
button, input { border: 1px solid var(--line); border-radius: 7px; background: none; color: inherit; font: inherit; }
button { padding: 3px 10px; cursor: pointer; }
button:hover { background: var(--well); }
button[aria-disabled=true] { opacity: .45; background: none; cursor: default; }
.close { width: 32px; height: 32px; padding: 0; border: 0; color: var(--muted); font-size: 20px; line-height: 1; }

.body { padding: 14px 16px; overflow: auto; overscroll-behavior: contain; }
section { margin-top: 16px; }
h3 { margin-bottom: 6px; color: var(--muted); font-size: 11px; letter-spacing: .06em; text-transform: uppercase; }
.heading { display: flex; align-items: baseline; justify-content: space-between; margin-bottom: 6px; }
input { width: 140px; padding: 3px 8px; }
.note, dt, thead, .amount, .pager, .tag { color: var(--muted); }
.tag { flex: none; font-size: 11px; font-weight: 400; }

dl { display: flex; flex-wrap: wrap; gap: 6px; }
dl div { flex: auto; padding: 7px 10px; border-radius: 9px; background: var(--well); }
dl div:first-child { flex-basis: 100%; }
dt { font-size: 11px; }
dd { font-size: 15px; font-weight: 600; white-space: nowrap; }

.chips { display: flex; flex-wrap: wrap; gap: 5px; }
.chips li {
  display: flex; align-items: baseline; gap: 5px; max-width: 170px; padding: 2px 9px;
  border: 1px solid var(--line); border-radius: 99px;
}
.chips bdi, summary bdi { overflow: hidden; text-overflow: ellipsis; white-space: nowrap; }
.chips [data-tag=you] { border-color: var(--accent); }
.chips [data-tag=keeper] { background: var(--well); }
.chips [data-tag=awaited] { border: 1px dashed var(--warn); }

.chart { display: flex; align-items: end; height: 44px; margin-bottom: 6px; border-bottom: 1px solid var(--line); }
.chart span { width: calc(2% - 2px); min-height: 2px; margin-right: 2px; border-radius: 2px 2px 0 0; background: var(--accent); }
.chart .failed { background: var(--bad); }
table { width: 100%; border-collapse: collapse; font: inherit; color: inherit; }
th, td { padding: 2px 0 2px 8px; font-weight: 400; text-align: right; white-space: nowrap; }
th:first-child { padding-left: 0; text-align: left; white-space: normal; }
thead { font-size: 11px; }
tr.failed { color: var(--bad); }

.object { border-top: 1px solid var(--line); }
summary { display: flex; align-items: baseline; gap: 7px; padding: 7px 5px; font-weight: 600; list-style: none; cursor: pointer; }
summary::before {
  content: ''; flex: none; align-self: center; width: 6px; height: 6px; margin-right: 2px;
  border: solid var(--muted); border-width: 0 1.5px 1.5px 0; rotate: -45deg;
}
[open] > summary::before { rotate: 45deg; }
.amount { flex: none; margin-left: auto; font-size: 12px; font-weight: 400; }
details > :not(summary) { margin: 0 0 8px 17px; }
code { font: 12px/1.55 ui-monospace, Menlo, Consolas, monospace; }
.line { display: block; }
.value { display: grid; grid-template-columns: 30% 1fr; gap: 10px; padding: 2px 0; }
.value bdi { color: var(--accent); text-align: left; }
.value > *, .line { min-width: 0; overflow: hidden; overflow-wrap: anywhere; }
.pager { display: flex; align-items: center; gap: 6px; padding-top: 6px; font-size: 12px; }
.pager span { margin-right: auto; }

@media (max-width: 520px) {
  .panel { inset: auto 0 0; width: auto; max-height: 70dvh; border-width: 1px 0 0; border-radius: 14px 14px 0 0; }
  .close { width: 44px; height: 44px; }
  summary, .pager button { padding-block: 10px; }
  input { font-size: 16px; }
}
@media print { .panel { display: none; } }
`;
