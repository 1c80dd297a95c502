// How soon the workbench's bands follow a slider, and how long the page ever goes without a frame.
import { hasChromium, launchChromium } from '../../test/support/browser.js';
import { startStudio } from '../../test/support/studio.js';
import { printTable, rounded } from '../measure.js';

const WARM_UP = 8;
const MOVES = 40;
const DRAG_FRAMES = 180;

/** Runs in the page. All times are in milliseconds. */
async function exercise({ warmUp, moves, dragFrames }) {
  const slider = document.querySelector('input[type=range][aria-label=CL]');
  const plot = document.querySelector('#population-result .plot');
  const frame = () => new Promise(requestAnimationFrame);
  const rest = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));
  const move = (i) => Object.assign(slider, { value: (((7 * i) % 61) - 30) / 100 }).dispatchEvent(new Event('input'));
  let onDrawn;
  const observer = new MutationObserver(() => onDrawn?.());
  observer.observe(plot, { childList: true });
  const latencies = [];
  for (let i = 0; i < warmUp + moves; i++) {
    await rest(30);
    const started = performance.now();
    await new Promise((resolve) => {
      onDrawn = resolve;
      move(i);
    });
    // A task queued from a frame's callback runs once that frame has been painted.
    await frame();
    await rest(0);
    latencies.push(performance.now() - started);
  }
  let [redraws, longestGap] = [0, 0];
  onDrawn = () => redraws++;
  const started = performance.now();
  for (let i = 0, last = started; i < dragFrames; i++) {
    move(i);
    await frame();
    longestGap = Math.max(longestGap, performance.now() - last);
    last = performance.now();
  }
  observer.disconnect();
  return { latencies: latencies.slice(warmUp), longestGap, rate: (1000 * redraws) / (performance.now() - started) };
}

export async function run() {
  if (!hasChromium) return console.log('\nThe studio suite needs Chromium.');
  const studio = await startStudio();
  const rows = [];
  let browser;
  try {
    browser = await launchChromium();
    for (const [times, steps] of Object.entries({ 'hourly (73), as it opens': '72', "the scenarios' own (11)": '' })) {
      const page = await browser.newPage({ viewport: { width: 1366, height: 768 } });
      await page.goto(studio.url);
      await page.getByText('5,000 patients in 2 scenarios').waitFor();
      await page.getByLabel('Steps').fill(steps);
      await page.keyboard.press('Tab');
      const plan = { warmUp: WARM_UP, moves: MOVES, dragFrames: DRAG_FRAMES };
      const { latencies, longestGap, rate } = await page.evaluate(exercise, plan);
      await page.close();
      latencies.sort((a, b) => a - b);
      rows.push({
        'output times': times,
        'fastest, ms': rounded(latencies[0]),
        'median, ms': rounded(latencies[MOVES >> 1]),
        '95%, ms': rounded(latencies[Math.ceil(0.95 * MOVES) - 1]),
        'redraws/s in a drag': rounded(rate),
        'longest frame, ms': rounded(longestGap),
      });
    }
  } finally {
    await browser?.close();
    await studio.stop();
  }
  printTable('From a slider to painted bands: 5,000 patients of the dosing example, 2 scenarios, 2 variables', rows);
}
