import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { createRandom } from "../fan-out/data.js";

const FOLDERS = {
  "src/checkout": "basket.ts coupon.ts payment/card.ts payment/wallet.ts receipt.ts tax.ts notes.md",
  "src/catalogue": "images.ts price.ts search/query.ts search/rank.ts variant.ts",
  "src/shipping": "carrier.ts label.ts rates.ts tracking.ts zones.ts",
  handbook: "holidays.md privacy.md refunds.md returns.md staff/onboarding.md staff/rota.md",
};

/** A small repository, as text by path. It is the same on every run, and no two files are equally long. */
export function createFiles() {
  const random = createRandom(31);
  const paths = Object.entries(FOLDERS).flatMap(([folder, names]) =>
    names.split(" ").map((name) => `${folder}/${name}`),
  );
  const lineOf = (path, number) => {
    if (random.between(1, 40) === 1) return "// TODO: check this figure";
    const value = random.between(1, 500);
    return path.endsWith(".md")
      ? `${number}. Allow ${value} minutes.`
      : `export const rule${number} = ${value};`;
  };
  const textOf = (path, length) => Array.from({ length }, (_, index) => lineOf(path, index + 1)).join("\n");
  return Object.fromEntries(
    random.shuffled(paths).map((path, index) => [path, textOf(path, 12 + 3 * index)]),
  );
}

export function writeFiles(root, files) {
  for (const [path, text] of Object.entries(files)) {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    writeFileSync(join(root, path), text);
  }
}
