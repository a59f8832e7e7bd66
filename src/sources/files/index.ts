import * as z from "zod";
import { toJsonSchema } from "../../schema/validate.ts";
import type { Operation } from "../catalog.ts";
import { parseOptions, type SourceOptions, sourceOptions } from "../options.ts";
import { Source, type ToolSource } from "../source.ts";
import { fromBytes, toBytes } from "./content.ts";
import { Directory } from "./directory.ts";

export interface FileToolsOptions extends Partial<SourceOptions> {
  /** Made if it does not exist. */
  directory: string;
  /** For a file that is read or written. @default 16 MB */
  maxFileBytes?: number;
  /** For all that the directory holds. @default 256 MB */
  maxTotalBytes?: number;
  /** Files and folders together. @default 10_000 */
  maxEntries?: number;
}

const MB = 1024 * 1024;
const limit = z.int().positive();

const fileOptions = sourceOptions.extend({
  name: sourceOptions.shape.name.default("files"),
  trustHints: z.boolean().default(true),
  directory: z.string().min(1),
  maxFileBytes: limit.default(16 * MB),
  maxTotalBytes: limit.default(256 * MB),
  maxEntries: limit.default(10_000),
});

/**
 * Tools that read, write, list and remove inside one directory.
 * @example
 * const { tools } = await fileTools({ directory: "work", needsApproval: "remove" });
 */
export async function fileTools(options: FileToolsOptions): Promise<ToolSource> {
  return createFileSource(options).start();
}

export function createFileSource(options: FileToolsOptions): Source {
  const settings = parseOptions(fileOptions, options, "fileTools");
  return new Source(settings, { credentials: [] }, async ({ publish }) => {
    const directory = await Directory.open(settings.directory, settings);
    publish({
      description: "Files in a working directory",
      operations: operationsOn(directory),
      problems: [],
    });
    return {};
  });
}

const path = z.string();
const encoding = z
  .string()
  .optional()
  .describe('"text" (default), "base64", or a name such as "windows-1252"');
const output = (schema: z.ZodType): Operation["outputSchema"] => toJsonSchema(schema, "output");

function operationsOn(directory: Directory): Operation[] {
  return [
    {
      name: "read",
      description: "Reads a file in the working directory",
      inputSchema: z.strictObject({ path, encoding }),
      outputSchema: output(z.string()),
      readOnlyHint: true,
      call: async ({ path, encoding }) => fromBytes(await directory.read(path), path, encoding),
    },
    {
      name: "write",
      description: "Writes a file in the working directory, making its folders",
      inputSchema: z.strictObject({ path, content: z.string(), encoding, append: z.boolean().optional() }),
      outputSchema: output(z.object({ path, bytes: z.number() })),
      readOnlyHint: false,
      call: ({ path, content, encoding, append = false }, { signal }) =>
        directory.write(path, (readKept) => toBytes(content, path, encoding, readKept), append, signal),
      filesTouched: ({ path }) => [{ path, change: "written" }],
    },
    {
      name: "list",
      description: "Lists the working directory, or a folder in it",
      inputSchema: z.strictObject({ path: path.optional(), recursive: z.boolean().optional() }),
      outputSchema: output(
        z.array(z.object({ path, type: z.enum(["file", "folder", "other"]), bytes: z.number() })),
      ),
      readOnlyHint: true,
      call: ({ path = ".", recursive = false }) => directory.list(path, recursive),
    },
    {
      name: "remove",
      description: "Removes a file or an empty folder from the working directory",
      inputSchema: z.strictObject({ path }),
      outputSchema: output(z.object({ path })),
      readOnlyHint: false,
      call: ({ path }, { signal }) => directory.remove(path, signal),
      filesTouched: ({ path }) => [{ path, change: "removed" }],
    },
  ];
}
