// Runs in the browser, before the page's own scripts.
const nextFrame = () => new Promise(requestAnimationFrame);
const messages = () => document.querySelector("[role=log]");

/** Resolves with the time since the navigation began, a frame after that paragraph came into view. */
async function timeUntilShown(text) {
  const isShown = () => {
    const paragraph = [...(messages()?.querySelectorAll("[role=article] p") ?? [])].at(-1);
    return paragraph?.textContent === text && paragraph.getBoundingClientRect().bottom < innerHeight;
  };
  while (!isShown()) await nextFrame();
  await nextFrame();
  return performance.now();
}

/** As a click in the list of conversations. */
globalThis.timeChoosing = async (path, text) => {
  const start = performance.now();
  document.querySelector(`nav a[href="${path}"]`).click();
  return (await timeUntilShown(text)) - start;
};

/** Scrolls up to the first turn. Resolves with each frame's length, and with how many answers went by. */
globalThis.scrollToStart = async (pixelsPerFrame) => {
  const [frames, answers] = [[], new Set()];
  for (let last = await nextFrame(); !answers.has("Answer to turn 1") || messages().scrollTop > 0;) {
    messages().scrollTop -= pixelsPerFrame;
    const now = await nextFrame();
    frames.push(now - last);
    last = now;
    for (const heading of messages().querySelectorAll("h3")) answers.add(heading.textContent);
  }
  return { frames, answers: answers.size };
};

if (location.hash) globalThis.shown = timeUntilShown(decodeURIComponent(location.hash.slice(1)));
