import { SkillwrightError } from "../../core/errors.ts";
import { type Seat, SeatLost, type Venue } from "./slot.ts";

/** A script that takes its process down twice is taken to be the cause. */
const MAX_CRASHES = 2;
const MAX_MOVES = 32;

/** Does `work` in a seat, and over again in another each time that one is lost. */
export async function withSeat<T>(
  venue: Venue,
  { nested, signal }: { nested: boolean; signal: AbortSignal },
  work: (seat: Seat) => Promise<T>,
): Promise<T> {
  let seat = await venue.takeSeat(nested, signal);
  // The first seat is the script's place in the pool. It is held to the end, so a move never has to queue.
  const first = seat;
  try {
    for (let moves = 1, crashes = 0; ; moves++) {
      try {
        return await work(seat);
      } catch (error) {
        if (!(error instanceof SeatLost)) throw error;
        if (error.crashed) crashes++;
        if (crashes === MAX_CRASHES || moves === MAX_MOVES) {
          const kind = error.crashed ? undefined : "unavailable";
          throw new SkillwrightError("SandboxError", `The script kept losing its process: ${error.message}`, {
            kind,
          });
        }
      } finally {
        if (seat !== first) seat.release();
      }
      seat = await venue.takeSeat(true, signal);
    }
  } finally {
    first.release();
  }
}
