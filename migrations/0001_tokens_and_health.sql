CREATE TABLE `health_probes` (
	`id` integer PRIMARY KEY NOT NULL,
	`filler` blob NOT NULL
);
--> statement-breakpoint
CREATE TABLE `token_totals` (
	`tenant` text NOT NULL,
	`day` text NOT NULL,
	`total` integer NOT NULL,
	PRIMARY KEY(`day`, `tenant`)
);
