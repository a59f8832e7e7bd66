CREATE TABLE `script_sketches` (
	`id` integer PRIMARY KEY NOT NULL,
	`tenant` text NOT NULL,
	`subject` text NOT NULL,
	`functions` text NOT NULL,
	`fields` text NOT NULL
);
--> statement-breakpoint
CREATE INDEX `script_sketches_by_tenant` ON `script_sketches` (`tenant`);--> statement-breakpoint
CREATE INDEX `skill_versions_by_execution` ON `skill_versions` (`tenant`,`execution_id`);