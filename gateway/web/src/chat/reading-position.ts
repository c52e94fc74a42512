const NEAR_END_PX = 32;
/** More is read when the reader is within this many screens of what is held. */
const SCREENS_AHEAD = 2;
/** Rows can have no height, so without the reader's scrolling there must be an end to reading more. */
const MAX_UNASKED_LOADS = 8;

export interface Reach {
  hasOlder: boolean;
  hasNewer: boolean;
}

interface Listener {
  onPinned: (isPinned: boolean) => void;
  /** Returns whether it began to load. */
  onNear: (edge: "loadOlder" | "loadNewer") => boolean;
}

/**
 * Keeps the reader's place while rows come, go and change size: at the end if they are there, and otherwise on the row
 * that they see. Browsers' own scroll anchoring does neither at the very top, nor in every browser.
 */
export class ReadingPosition {
  readonly #scroller: HTMLElement;
  readonly #content: HTMLElement;
  readonly #listener: Listener;
  readonly #stop = new AbortController();
  #reach: Reach = { hasOlder: false, hasNewer: false };
  #isPinned = true;
  #top = 0;
  #limit = 0;
  #anchors: { row: HTMLElement; offset: number }[] = [];
  #loads = 0;

  constructor(scroller: HTMLElement, content: HTMLElement, listener: Listener) {
    this.#scroller = scroller;
    this.#content = content;
    this.#listener = listener;
    const { signal } = this.#stop;
    const resizes = new ResizeObserver(() => this.sync());
    resizes.observe(scroller);
    resizes.observe(content);
    signal.addEventListener("abort", () => resizes.disconnect());
    scroller.addEventListener("scroll", () => this.sync(), { passive: true, signal });
    // What the reader unfolds must not run off the top.
    const onClick = ({ target }: Event): void => {
      if (target instanceof Element && target.closest("[aria-expanded=false]")) this.#pin(false);
    };
    scroller.addEventListener("click", onClick, { signal });
  }

  stop(): void {
    this.#stop.abort();
  }

  toEnd(): void {
    this.#scroller.scrollTop = this.#top = this.#scroller.scrollHeight - this.#scroller.clientHeight;
    this.#pin(true);
  }

  sync(reach = this.#reach): void {
    this.#reach = reach;
    const scroller = this.#scroller;
    const limit = scroller.scrollHeight - scroller.clientHeight;
    // The browser moves it too, when the content gets too short for where it was.
    const moved = scroller.scrollTop - Math.min(this.#top, limit);
    const top = this.#top + moved;
    if (Math.abs(moved) > 1) {
      this.#loads = 0;
      this.#pin(moved > 0 && !reach.hasNewer && top >= Math.min(limit, this.#limit) - NEAR_END_PX);
    }
    const wanted = this.#isPinned ? limit : top + this.#shift(limit);
    if (Math.abs(wanted - scroller.scrollTop) >= 1) scroller.scrollTop = wanted;
    [this.#top, this.#limit] = [scroller.scrollTop, limit];
    if (limit - this.#top < 1 && !reach.hasNewer) this.#pin(true);
    this.#noteAnchors();
    this.#readAhead();
  }

  #pin(isPinned: boolean): void {
    if (isPinned !== this.#isPinned) this.#listener.onPinned(isPinned);
    this.#isPinned = isPinned;
  }

  /** How far the rows in view have moved. If none is left, it was one long message that has got its beginning. */
  #shift(limit: number): number {
    const anchor = this.#anchors.find(({ row }) => row.isConnected);
    return anchor ? anchor.row.offsetTop - anchor.offset : limit - this.#limit;
  }

  #noteAnchors(): void {
    const bottom = this.#top + this.#scroller.clientHeight;
    const rows = [...this.#content.querySelectorAll<HTMLElement>(":scope > [data-row]")]
      .map((row) => ({ row, offset: row.offsetTop }))
      .filter(({ offset }) => offset < bottom);
    // A row that begins above the view may still change its height there, so it comes last.
    const above = rows.findLast(({ offset }) => offset < this.#top);
    this.#anchors = [...rows.filter(({ offset }) => offset >= this.#top), ...(above ? [above] : [])];
  }

  #readAhead(): void {
    const ahead = SCREENS_AHEAD * this.#scroller.clientHeight;
    const wantsOlder = this.#reach.hasOlder && this.#top < ahead;
    const wantsNewer = this.#reach.hasNewer && this.#limit - this.#top < ahead;
    if (this.#loads >= MAX_UNASKED_LOADS || (!wantsOlder && !wantsNewer)) return;
    if (this.#listener.onNear(wantsNewer ? "loadNewer" : "loadOlder")) this.#loads++;
  }
}
