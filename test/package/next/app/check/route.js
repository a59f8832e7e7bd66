import { check } from "../../../bundled/checks.js";

export async function POST(request) {
  return Response.json(await check(await request.json()));
}
