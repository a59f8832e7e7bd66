CREATE TABLE `function_uses` (
	`id` integer PRIMARY KEY NOT NULL,
	`tenant` text NOT NULL,
	`subject` text NOT NULL,
	`thread_id` text,
	`use` text NOT NULL
);
--> statement-breakpoint
CREATE INDEX `function_uses_by_tenant` ON `function_uses` (`tenant`);--> statement-breakpoint
CREATE INDEX `function_uses_by_thread` ON `function_uses` (`tenant`,`subject`,`thread_id`);--> statement-breakpoint
CREATE TABLE `result_shapes` (
	`id` integer PRIMARY KEY NOT NULL,
	`tenant` text NOT NULL,
	`subject` text NOT NULL,
	`function_name` text NOT NULL,
	`shape` text NOT NULL
);
--> statement-breakpoint
CREATE INDEX `result_shapes_by_function` ON `result_shapes` (`tenant`,`function_name`);--> statement-breakpoint
CREATE INDEX `result_shapes_by_tenant` ON `result_shapes` (`tenant`);--> statement-breakpoint
CREATE TABLE `thread_declarations` (
	`tenant` text NOT NULL,
	`subject` text NOT NULL,
	`thread_id` text NOT NULL,
	`declared` text NOT NULL,
	`declared_at` integer NOT NULL,
	PRIMARY KEY(`tenant`, `subject`, `thread_id`)
);
--> statement-breakpoint
CREATE INDEX `thread_declarations_by_age` ON `thread_declarations` (`declared_at`);