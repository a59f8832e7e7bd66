CREATE TABLE `execution_calls` (
	`execution_id` text NOT NULL,
	`tenant` text NOT NULL,
	`subject` text NOT NULL,
	`position` integer NOT NULL,
	`call` text NOT NULL,
	PRIMARY KEY(`execution_id`, `position`),
	FOREIGN KEY (`execution_id`) REFERENCES `executions`(`id`) ON UPDATE no action ON DELETE cascade
);
--> statement-breakpoint
CREATE TABLE `execution_scripts` (
	`execution_id` text PRIMARY KEY NOT NULL,
	`tenant` text NOT NULL,
	`subject` text NOT NULL,
	`script` text NOT NULL,
	FOREIGN KEY (`execution_id`) REFERENCES `executions`(`id`) ON UPDATE no action ON DELETE cascade
);
--> statement-breakpoint
CREATE TABLE `execution_turns` (
	`execution_id` text NOT NULL,
	`tenant` text NOT NULL,
	`subject` text NOT NULL,
	`position` integer NOT NULL,
	`turns` text NOT NULL,
	PRIMARY KEY(`execution_id`, `position`),
	FOREIGN KEY (`execution_id`) REFERENCES `executions`(`id`) ON UPDATE no action ON DELETE cascade
);
--> statement-breakpoint
CREATE TABLE `executions` (
	`id` text PRIMARY KEY NOT NULL,
	`tenant` text NOT NULL,
	`subject` text NOT NULL,
	`thread_id` text,
	`status` text NOT NULL,
	`started_at` integer NOT NULL,
	`ad_hoc` integer NOT NULL,
	`details` text NOT NULL
);
--> statement-breakpoint
CREATE INDEX `executions_by_thread` ON `executions` (`tenant`,`subject`,`thread_id`,`started_at`);--> statement-breakpoint
CREATE INDEX `executions_by_age` ON `executions` (`started_at`);--> statement-breakpoint
CREATE TABLE `skill_outcomes` (
	`id` integer PRIMARY KEY NOT NULL,
	`tenant` text NOT NULL,
	`subject` text NOT NULL,
	`version_id` integer NOT NULL,
	`executions` integer NOT NULL,
	`successes` real NOT NULL,
	`level` text NOT NULL,
	`success` integer NOT NULL,
	`at` integer NOT NULL,
	`duration` real,
	`execution_id` text,
	`error` text
);
--> statement-breakpoint
CREATE INDEX `skill_outcomes_by_version` ON `skill_outcomes` (`tenant`,`version_id`,`executions`);--> statement-breakpoint
CREATE TABLE `skill_records` (
	`tenant` text NOT NULL,
	`version_id` integer NOT NULL,
	`executions` integer NOT NULL,
	`successes` real NOT NULL,
	`recent` text NOT NULL,
	`level` text NOT NULL,
	`decided_at` integer DEFAULT 0 NOT NULL,
	`forfeited_executions` integer DEFAULT 0 NOT NULL,
	`forfeited_successes` real DEFAULT 0 NOT NULL,
	PRIMARY KEY(`tenant`, `version_id`)
);
--> statement-breakpoint
CREATE TABLE `skill_requests` (
	`id` integer PRIMARY KEY NOT NULL,
	`tenant` text NOT NULL,
	`subject` text NOT NULL,
	`thread_id` text,
	`name` text NOT NULL,
	`request` text NOT NULL
);
--> statement-breakpoint
CREATE UNIQUE INDEX `skill_requests_by_name` ON `skill_requests` (`tenant`,`name`,`request`);--> statement-breakpoint
CREATE INDEX `skill_requests_by_thread` ON `skill_requests` (`tenant`,`subject`,`thread_id`);--> statement-breakpoint
CREATE TABLE `skill_versions` (
	`id` integer PRIMARY KEY NOT NULL,
	`tenant` text NOT NULL,
	`name` text NOT NULL,
	`version` integer NOT NULL,
	`skill_id` text NOT NULL,
	`hash` text NOT NULL,
	`body_hash` text NOT NULL,
	`verified` integer NOT NULL,
	`has_served` integer NOT NULL,
	`start_level` text,
	`start_stats` text,
	`saved_by` text,
	`execution_id` text,
	`created_at` integer NOT NULL,
	`saved_at` integer NOT NULL,
	`description` text NOT NULL,
	`usage_hints` text NOT NULL,
	`depends_on` text NOT NULL,
	`input_schema` text NOT NULL,
	`output_schema` text NOT NULL,
	`tool_schemas` text,
	`code` text NOT NULL,
	`examples` text NOT NULL
);
--> statement-breakpoint
CREATE UNIQUE INDEX `skill_versions_by_name` ON `skill_versions` (`tenant`,`name`,`version`);--> statement-breakpoint
CREATE INDEX `skill_versions_by_body` ON `skill_versions` (`tenant`,`body_hash`);--> statement-breakpoint
CREATE TABLE `skills` (
	`tenant` text NOT NULL,
	`name` text NOT NULL,
	`version_id` integer,
	`revision` integer NOT NULL,
	PRIMARY KEY(`tenant`, `name`)
);
--> statement-breakpoint
CREATE INDEX `skills_by_revision` ON `skills` (`tenant`,`revision`);--> statement-breakpoint
CREATE TABLE `thread_skills` (
	`id` integer PRIMARY KEY NOT NULL,
	`tenant` text NOT NULL,
	`subject` text NOT NULL,
	`thread_id` text NOT NULL,
	`name` text NOT NULL,
	`selected_at` integer NOT NULL
);
--> statement-breakpoint
CREATE UNIQUE INDEX `thread_skills_by_thread` ON `thread_skills` (`tenant`,`subject`,`thread_id`,`name`);--> statement-breakpoint
CREATE INDEX `thread_skills_by_age` ON `thread_skills` (`selected_at`);--> statement-breakpoint
CREATE TABLE `pause_keys` (
	`id` integer PRIMARY KEY NOT NULL,
	`pause_id` text NOT NULL,
	`tenant` text NOT NULL,
	`subject` text NOT NULL,
	`key` text NOT NULL,
	FOREIGN KEY (`pause_id`) REFERENCES `pauses`(`id`) ON UPDATE no action ON DELETE cascade
);
--> statement-breakpoint
CREATE INDEX `pause_keys_by_key` ON `pause_keys` (`tenant`,`subject`,`key`);--> statement-breakpoint
CREATE INDEX `pause_keys_by_pause` ON `pause_keys` (`pause_id`);--> statement-breakpoint
CREATE TABLE `pauses` (
	`id` text PRIMARY KEY NOT NULL,
	`tenant` text NOT NULL,
	`subject` text NOT NULL,
	`thread_id` text,
	`expires_at` integer NOT NULL,
	`pause` text NOT NULL
);
--> statement-breakpoint
CREATE INDEX `pauses_by_thread` ON `pauses` (`tenant`,`subject`,`thread_id`);--> statement-breakpoint
CREATE INDEX `pauses_by_expiry` ON `pauses` (`expires_at`);--> statement-breakpoint
CREATE TABLE `run_events` (
	`run_key` text NOT NULL,
	`tenant` text NOT NULL,
	`subject` text NOT NULL,
	`last_id` integer NOT NULL,
	`events` text NOT NULL,
	PRIMARY KEY(`run_key`, `last_id`),
	FOREIGN KEY (`run_key`) REFERENCES `runs`(`key`) ON UPDATE no action ON DELETE cascade
);
--> statement-breakpoint
CREATE TABLE `runs` (
	`key` text PRIMARY KEY NOT NULL,
	`tenant` text NOT NULL,
	`subject` text NOT NULL,
	`id` text NOT NULL,
	`thread_id` text NOT NULL,
	`status` text NOT NULL,
	`started_at` integer NOT NULL,
	`leased_until` integer NOT NULL,
	`watched_until` integer DEFAULT 0 NOT NULL,
	`is_deserted` integer DEFAULT false NOT NULL,
	`is_cancelled` integer DEFAULT false NOT NULL
);
--> statement-breakpoint
CREATE UNIQUE INDEX `runs_by_id` ON `runs` (`tenant`,`subject`,`id`);--> statement-breakpoint
CREATE UNIQUE INDEX `runs_one_per_thread` ON `runs` (`tenant`,`subject`,`thread_id`) WHERE status = 'running';--> statement-breakpoint
CREATE INDEX `runs_by_thread` ON `runs` (`tenant`,`subject`,`thread_id`);--> statement-breakpoint
CREATE INDEX `runs_by_tenant` ON `runs` (`tenant`);--> statement-breakpoint
CREATE INDEX `runs_by_age` ON `runs` (`started_at`);--> statement-breakpoint
CREATE TABLE `thread_messages` (
	`tenant` text NOT NULL,
	`subject` text NOT NULL,
	`thread_id` text NOT NULL,
	`position` integer NOT NULL,
	`run_id` text NOT NULL,
	`created_at` integer NOT NULL,
	`message` text NOT NULL,
	PRIMARY KEY(`tenant`, `subject`, `thread_id`, `position`)
);
--> statement-breakpoint
CREATE TABLE `threads` (
	`tenant` text NOT NULL,
	`subject` text NOT NULL,
	`id` text NOT NULL,
	`title` text NOT NULL,
	`created_at` integer NOT NULL,
	`updated_at` integer NOT NULL,
	`client_tools` text NOT NULL,
	PRIMARY KEY(`tenant`, `subject`, `id`)
);
--> statement-breakpoint
CREATE INDEX `threads_by_update` ON `threads` (`tenant`,`subject`,`updated_at`,`id`);