/** The program of a QuickJS process. */
import { startQuickJS } from "./engine/instances.ts";
import { serve } from "./serve.ts";

void startQuickJS().then(serve);
