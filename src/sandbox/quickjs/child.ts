/** The program of a QuickJS process. */

import { serve } from "../engine/serve.ts";
import { startQuickJS } from "./instances.ts";

void startQuickJS().then(serve);
