/** Characters that show as nothing, or reorder the text around them. Variation selectors alone can hold any bytes. */
export const INVISIBLE = /(?![\t\n\r])[\p{Cc}\p{Cf}\p{Zl}\p{Zp}\p{Default_Ignorable_Code_Point}]/gu;

/** Writes them as escapes, for JSON or code that a person approves by reading it. */
export function spellOutInvisible(text: string): string {
  return text.replace(INVISIBLE, (character) =>
    character.replace(/./gs, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`),
  );
}
