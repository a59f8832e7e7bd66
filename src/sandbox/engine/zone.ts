import { BoundedMap } from "../../core/bounded-map.ts";
import { cached } from "../../core/cached.ts";
import { SkillwrightError } from "../../core/errors.ts";
import { isTimeZone, offsetAt } from "../../core/time-zone.ts";

const DAY = 24 * 60 * 60 * 1000;
const MAX_TIME = 8.64e15;
const MAX_KEPT_DAYS = 20_000;

/** One script's time zone. `Intl` takes microseconds to give an offset, and a script may read a great many dates. */
export class Zone {
  readonly #name: string;
  /** The offset at the start of each day in UTC. */
  readonly #offsets = new BoundedMap<number, number>(MAX_KEPT_DAYS);

  constructor(name: string) {
    // Another replica, with newer zone data, may have begun the script.
    if (!isTimeZone(name))
      throw new SkillwrightError("ReplayError", `This runtime does not know the time zone ${name}.`);
    this.#name = name;
  }

  /** The minutes by which the zone is ahead of UTC at a moment. */
  offsetAt(time: number): number {
    const day = Math.floor(time / DAY);
    const atStart = this.#atStartOf(day);
    return atStart === this.#atStartOf(day + 1) ? atStart : this.#lookUp(time);
  }

  #atStartOf(day: number): number {
    return cached(this.#offsets, day, () => this.#lookUp(day * DAY));
  }

  #lookUp(time: number): number {
    return offsetAt(this.#name, Math.min(Math.max(time, -MAX_TIME), MAX_TIME));
  }
}
