/** The OpenAPI document of the back office. Lists are paged, and three operations do not describe their result. */

const STRING = { type: "string" };

const record = (properties) => ({ type: "object", properties });
const strings = (...names) => Object.fromEntries(names.map((name) => [name, STRING]));
const json = (schema) => ({ content: { "application/json": { schema } } });
const named = (name) => ({ $ref: `#/components/schemas/${name}` });

export const PAGE_SIZE = { default: 20, maximum: 100 };

function list(operationId, summary, row, filters = {}) {
  const texts = Object.entries({ ...filters, cursor: { description: "The previous page's next_cursor" } });
  const page = record({
    data: { type: "array", items: named(row) },
    next_cursor: { ...STRING, nullable: true },
  });
  return {
    operationId,
    summary,
    parameters: [
      ...texts.map(([name, notes]) => ({ name, in: "query", schema: STRING, ...notes })),
      { name: "limit", in: "query", schema: { type: "integer", ...PAGE_SIZE } },
    ],
    responses: { 200: { description: "One page", ...json(page) } },
  };
}

function byId(operationId, summary, result) {
  return {
    operationId,
    summary,
    parameters: [{ name: "id", in: "path", required: true, schema: STRING }],
    responses: { 200: { description: "The record", ...(result && json(named(result))) } },
  };
}

export const DOCUMENT = {
  openapi: "3.0.3",
  info: { title: "Back office", version: "1" },
  paths: {
    "/customers": { get: list("listCustomers", "List customers", "Customer", { email: {}, zip: {} }) },
    "/customers/{id}": { get: byId("getCustomer", "Read one customer", "Customer") },
    "/orders": {
      get: list("listOrders", "List orders", "OrderSummary", {
        user_id: {},
        status: { description: "One of pending, processed, delivered, cancelled" },
      }),
    },
    "/orders/{id}": { get: byId("getOrder", "Read one order, with items, address and payments") },
    "/orders/{id}/cancel": {
      post: {
        ...byId("cancelOrder", "Cancel an order that is pending"),
        requestBody: {
          required: true,
          ...json(record({ reason: { enum: ["no longer needed", "ordered by mistake"] } })),
        },
      },
    },
    "/products": { get: list("listProducts", "List products", "ProductSummary") },
    "/products/{id}": { get: byId("getProduct", "Read one product, with variants") },
  },
  components: {
    schemas: {
      Customer: record({
        user_id: STRING,
        name: record(strings("first_name", "last_name")),
        email: STRING,
        address: record(strings("city", "state", "zip")),
      }),
      OrderSummary: record(strings("order_id", "user_id", "status")),
      ProductSummary: record(strings("product_id", "name")),
    },
  },
};
