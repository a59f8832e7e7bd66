import * as z from "zod";

/** The records of db.json, and the fields that the tools add to an order. */

const text = z.string();
const texts = z.array(text);
const number = z.number();
const options = z.record(text, text);

const Address = z.object({
  address1: text,
  address2: text,
  city: text,
  country: text,
  state: text,
  zip: text,
});

const Variant = z.object({ item_id: text, options, available: z.boolean(), price: number });

const Product = z.object({ name: text, product_id: text, variants: z.record(text, Variant) });

const PaymentMethod = z.object({
  source: z.enum(["credit_card", "gift_card", "paypal"]),
  id: text,
  brand: text.optional(),
  last_four: text.optional(),
  balance: number.optional(),
});

const User = z.object({
  user_id: text,
  name: z.object({ first_name: text, last_name: text }),
  address: Address,
  email: text,
  payment_methods: z.record(text, PaymentMethod),
  orders: texts,
});

const Order = z.object({
  order_id: text,
  user_id: text,
  address: Address,
  items: z.array(z.object({ name: text, product_id: text, item_id: text, price: number, options })),
  status: text,
  fulfillments: z.array(z.object({ tracking_id: texts, item_ids: texts })),
  payment_history: z.array(
    z.object({ transaction_type: z.enum(["payment", "refund"]), amount: number, payment_method_id: text }),
  ),
  cancel_reason: text.optional(),
  exchange_items: texts.optional(),
  exchange_new_items: texts.optional(),
  exchange_payment_method_id: text.optional(),
  exchange_price_difference: number.optional(),
  return_items: texts.optional(),
  return_payment_method_id: text.optional(),
});

/** By the names that the signatures use. */
export const TYPES = { str: text, "List[str]": texts, Variant, Product, User, Order };
