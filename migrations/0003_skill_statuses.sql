CREATE TABLE `caller_records` (
	`tenant` text NOT NULL,
	`subject` text NOT NULL,
	`version_id` integer NOT NULL,
	`recent` text NOT NULL,
	`forfeited_executions` integer,
	`forfeited_successes` real,
	PRIMARY KEY(`tenant`, `version_id`, `subject`)
);
--> statement-breakpoint
CREATE TABLE `own_skills` (
	`tenant` text NOT NULL,
	`subject` text NOT NULL,
	`name` text NOT NULL,
	`version_id` integer NOT NULL,
	PRIMARY KEY(`tenant`, `subject`, `name`)
);
--> statement-breakpoint
CREATE INDEX `own_skills_by_name` ON `own_skills` (`tenant`,`name`);--> statement-breakpoint
CREATE TABLE `skill_feedback` (
	`tenant` text NOT NULL,
	`subject` text NOT NULL,
	`version_id` integer NOT NULL,
	`execution_id` text NOT NULL,
	`correct` integer NOT NULL,
	`is_open` integer NOT NULL,
	`at` integer NOT NULL,
	`note` text,
	PRIMARY KEY(`tenant`, `version_id`, `subject`, `execution_id`)
);
--> statement-breakpoint
CREATE INDEX `skill_feedback_open` ON `skill_feedback` (`tenant`,`is_open`,`at`);--> statement-breakpoint
CREATE TABLE `skill_statuses` (
	`tenant` text NOT NULL,
	`version_id` integer NOT NULL,
	`is_private` integer DEFAULT false NOT NULL,
	`is_waiting` integer DEFAULT false NOT NULL,
	`is_retired` integer DEFAULT false NOT NULL,
	`used_at` integer NOT NULL,
	`copy_of` text,
	`drift` text,
	`tried_inputs` text,
	`callee_hashes` text,
	`findings` text,
	`reads` text,
	PRIMARY KEY(`tenant`, `version_id`)
);
--> statement-breakpoint
CREATE INDEX `skill_statuses_waiting` ON `skill_statuses` (`tenant`,`is_waiting`,`version_id`);
--> statement-breakpoint
-- Earlier versions keep their audience. They count as used today, and as having worked with the skills that they call now.
INSERT INTO `skill_statuses` (`tenant`, `version_id`, `is_private`, `is_waiting`, `is_retired`, `used_at`, `callee_hashes`)
SELECT v.`tenant`, v.`id`, NOT v.`has_served`, NOT v.`has_served` AND s.`version_id` IS NOT NULL, s.`version_id` IS NULL,
	unixepoch() * 1000,
	(SELECT json_group_object(callee.`name`, callee.`hash`) FROM json_each(v.`depends_on`) AS called
		JOIN `skills` AS serving ON serving.`tenant` = v.`tenant` AND serving.`name` = called.`value`
		JOIN `skill_versions` AS callee ON callee.`id` = serving.`version_id`)
FROM `skill_versions` AS v JOIN `skills` AS s ON s.`tenant` = v.`tenant` AND s.`name` = v.`name`;
