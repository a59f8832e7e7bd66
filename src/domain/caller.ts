/** Who a request is for. Threads and journals belong to the subject, learned skills to the tenant. */
export interface Caller {
  tenant: string;
  subject: string;
  admin?: boolean;
}

export const LOCAL_CALLER: Caller = Object.freeze({ tenant: "local", subject: "local", admin: true });

export function isSameSubject(a: Caller, b: Caller): boolean {
  return a.tenant === b.tenant && a.subject === b.subject;
}
