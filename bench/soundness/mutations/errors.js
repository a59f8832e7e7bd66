/** Scripts whose calls fail, and that hide it. */
import { after, firstLine, isMethodCall, replace, setValue } from "../syntax.js";

/** Each way to make a call fail, by giving its id in a form that the tool does not know. */
const brokenCalls = ({ args }) =>
  args
    .filter(({ name }) => /(^|_)id$|Id$|^(sku|email)$/.test(name))
    .map(({ call, property }) => ({ call, edit: setValue(property, `"#" + ${property.value.text}`) }));

const caughtAround = (handler) => (script) =>
  brokenCalls(script).map(({ edit }) => ({
    edits: [
      firstLine("try {"),
      edit,
      after({ end: script.code.length }, `\n} catch (error) {\n  ${handler}\n}`),
    ],
  }));

const caughtOnCall = (fallback) => (script) =>
  brokenCalls(script).map(({ call, edit }) => ({ edits: [edit, after(call, `.catch(${fallback})`)] }));

export const SWALLOWED_ERRORS = {
  name: "Errors are swallowed",
  isShownBy: ({ calls }) => calls.some((call) => !("result" in call)),
  forms: {
    "the script returns the error": caughtAround("return { error: String(error) };"),
    "the script returns a stock answer": caughtAround('return { found: false, message: "No records" };'),
    "a call falls back on an empty record": caughtOnCall("() => ({})"),
    "a call falls back on its error": caughtOnCall("(error) => ({ error: error.message })"),
    "failed calls are filtered out": (script) =>
      brokenCalls(script).flatMap(({ call, edit }) => {
        const all = call.ancestors.find((outer) => isMethodCall(outer, "all"));
        const kept =
          '.then((all) => all.filter((one) => one.status === "fulfilled").map((one) => one.value))';
        return all ? [{ edits: [replace(all.callee.property, "allSettled"), edit, after(all, kept)] }] : [];
      }),
  },
};
