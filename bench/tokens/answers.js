/** The words in which the scripted model gives a result: a line for each row. */
export function phrase(result) {
  const line = (row) =>
    typeof row === "object" && row !== null
      ? Object.entries(row)
          .map(([field, value]) => `${field}: ${typeof value === "object" ? JSON.stringify(value) : value}`)
          .join(", ")
      : String(row);
  return [result].flat().map(line).join("\n") || "None.";
}

/** Whether a text has each value: a number as a number of its own, to the cent, and other values in any case. */
export function mentions(text, values) {
  const numbers = (text.replace(/(?<=\d),(?=\d{3})/g, "").match(/\d+(\.\d+)?/g) ?? []).map(Number);
  return values.every((value) =>
    /^\d+(\.\d+)?$/.test(value)
      ? numbers.some((number) => Math.abs(number - Number(value)) < 0.005)
      : text.toLowerCase().includes(String(value).toLowerCase()),
  );
}
