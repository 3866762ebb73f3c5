export function quantile(values, share) {
  const sorted = Float64Array.from(values).sort();
  return sorted[Math.min(sorted.length - 1, Math.floor(share * sorted.length))];
}

export function spreadOf(values) {
  const [low, median, high] = [0, 0.5, 1].map((share) => Number(quantile(values, share).toPrecision(4)));
  return { median, low, high };
}

export function show(number) {
  return Number(number.toPrecision(3)).toLocaleString('en-US');
}
