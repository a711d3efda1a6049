// The bitmaps that the page holds. Those unused the longest make room, and can be fetched again.

const MOST_PIXELS = 60e6;
const ALWAYS_KEPT = 4; // more than ever show at once

const views = new Map();

export function findView(name) {
  const bitmap = views.get(name);
  if (views.delete(name)) views.set(name, bitmap);
  return bitmap;
}

export function keepView(name, bitmap) {
  views.get(name)?.close();
  views.delete(name);
  views.set(name, bitmap);
  const pixels = () => [...views.values()].reduce((sum, each) => sum + each.width * each.height, 0);
  while (views.size > ALWAYS_KEPT && pixels() > MOST_PIXELS) {
    const [oldest] = views.keys();
    views.get(oldest).close();
    views.delete(oldest);
  }
}
