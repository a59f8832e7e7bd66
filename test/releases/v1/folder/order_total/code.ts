const order = await external_getOrder({ id: input.id });
return order.prices.reduce((sum, price) => sum + price, 0);