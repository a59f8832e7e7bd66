CREATE TABLE `value_parts` (
	`value_id` text NOT NULL,
	`position` integer NOT NULL,
	`text` text NOT NULL,
	PRIMARY KEY(`value_id`, `position`)
);
--> statement-breakpoint
-- Each cascade is also a trigger, for servers that have foreign keys off. What they have left behind is removed.
DELETE FROM `run_events` WHERE `run_key` NOT IN (SELECT `key` FROM `runs`);
--> statement-breakpoint
CREATE TRIGGER `run_events_cascade` AFTER DELETE ON `runs`
BEGIN DELETE FROM `run_events` WHERE `run_key` = old.`key`; END;
--> statement-breakpoint
DELETE FROM `pause_keys` WHERE `pause_id` NOT IN (SELECT `id` FROM `pauses`);
--> statement-breakpoint
CREATE TRIGGER `pause_keys_cascade` AFTER DELETE ON `pauses`
BEGIN DELETE FROM `pause_keys` WHERE `pause_id` = old.`id`; END;
--> statement-breakpoint
DELETE FROM `execution_scripts` WHERE `execution_id` NOT IN (SELECT `id` FROM `executions`);
--> statement-breakpoint
CREATE TRIGGER `execution_scripts_cascade` AFTER DELETE ON `executions`
BEGIN DELETE FROM `execution_scripts` WHERE `execution_id` = old.`id`; END;
--> statement-breakpoint
DELETE FROM `execution_turns` WHERE `execution_id` NOT IN (SELECT `id` FROM `executions`);
--> statement-breakpoint
CREATE TRIGGER `execution_turns_cascade` AFTER DELETE ON `executions`
BEGIN DELETE FROM `execution_turns` WHERE `execution_id` = old.`id`; END;
--> statement-breakpoint
DELETE FROM `execution_calls` WHERE `execution_id` NOT IN (SELECT `id` FROM `executions`);
--> statement-breakpoint
CREATE TRIGGER `execution_calls_cascade` AFTER DELETE ON `executions`
BEGIN DELETE FROM `execution_calls` WHERE `execution_id` = old.`id`; END;
--> statement-breakpoint
-- The parts of a large value go with the reference to them, which starts with a space.
CREATE TRIGGER `skill_versions_tool_schemas_deleted` AFTER DELETE ON `skill_versions`
WHEN old.`tool_schemas` GLOB ' *'
BEGIN DELETE FROM `value_parts` WHERE `value_id` = json_extract(old.`tool_schemas`, '$.valueId'); END;
--> statement-breakpoint
CREATE TRIGGER `skill_versions_tool_schemas_replaced` AFTER UPDATE OF `tool_schemas` ON `skill_versions`
WHEN old.`tool_schemas` GLOB ' *' AND old.`tool_schemas` IS NOT new.`tool_schemas`
BEGIN DELETE FROM `value_parts` WHERE `value_id` = json_extract(old.`tool_schemas`, '$.valueId'); END;
--> statement-breakpoint
CREATE TRIGGER `skill_versions_examples_deleted` AFTER DELETE ON `skill_versions`
WHEN old.`examples` GLOB ' *'
BEGIN DELETE FROM `value_parts` WHERE `value_id` = json_extract(old.`examples`, '$.valueId'); END;
--> statement-breakpoint
CREATE TRIGGER `skill_versions_examples_replaced` AFTER UPDATE OF `examples` ON `skill_versions`
WHEN old.`examples` GLOB ' *' AND old.`examples` IS NOT new.`examples`
BEGIN DELETE FROM `value_parts` WHERE `value_id` = json_extract(old.`examples`, '$.valueId'); END;
--> statement-breakpoint
CREATE TRIGGER `executions_details_deleted` AFTER DELETE ON `executions`
WHEN old.`details` GLOB ' *'
BEGIN DELETE FROM `value_parts` WHERE `value_id` = json_extract(old.`details`, '$.valueId'); END;
--> statement-breakpoint
CREATE TRIGGER `executions_details_replaced` AFTER UPDATE OF `details` ON `executions`
WHEN old.`details` GLOB ' *' AND old.`details` IS NOT new.`details`
BEGIN DELETE FROM `value_parts` WHERE `value_id` = json_extract(old.`details`, '$.valueId'); END;
--> statement-breakpoint
CREATE TRIGGER `execution_scripts_script_deleted` AFTER DELETE ON `execution_scripts`
WHEN old.`script` GLOB ' *'
BEGIN DELETE FROM `value_parts` WHERE `value_id` = json_extract(old.`script`, '$.valueId'); END;
--> statement-breakpoint
CREATE TRIGGER `execution_scripts_script_replaced` AFTER UPDATE OF `script` ON `execution_scripts`
WHEN old.`script` GLOB ' *' AND old.`script` IS NOT new.`script`
BEGIN DELETE FROM `value_parts` WHERE `value_id` = json_extract(old.`script`, '$.valueId'); END;
--> statement-breakpoint
CREATE TRIGGER `execution_turns_turns_deleted` AFTER DELETE ON `execution_turns`
WHEN old.`turns` GLOB ' *'
BEGIN DELETE FROM `value_parts` WHERE `value_id` = json_extract(old.`turns`, '$.valueId'); END;
--> statement-breakpoint
CREATE TRIGGER `execution_turns_turns_replaced` AFTER UPDATE OF `turns` ON `execution_turns`
WHEN old.`turns` GLOB ' *' AND old.`turns` IS NOT new.`turns`
BEGIN DELETE FROM `value_parts` WHERE `value_id` = json_extract(old.`turns`, '$.valueId'); END;
--> statement-breakpoint
CREATE TRIGGER `execution_calls_call_deleted` AFTER DELETE ON `execution_calls`
WHEN old.`call` GLOB ' *'
BEGIN DELETE FROM `value_parts` WHERE `value_id` = json_extract(old.`call`, '$.valueId'); END;
--> statement-breakpoint
CREATE TRIGGER `execution_calls_call_replaced` AFTER UPDATE OF `call` ON `execution_calls`
WHEN old.`call` GLOB ' *' AND old.`call` IS NOT new.`call`
BEGIN DELETE FROM `value_parts` WHERE `value_id` = json_extract(old.`call`, '$.valueId'); END;
--> statement-breakpoint
CREATE TRIGGER `threads_client_tools_deleted` AFTER DELETE ON `threads`
WHEN old.`client_tools` GLOB ' *'
BEGIN DELETE FROM `value_parts` WHERE `value_id` = json_extract(old.`client_tools`, '$.valueId'); END;
--> statement-breakpoint
CREATE TRIGGER `threads_client_tools_replaced` AFTER UPDATE OF `client_tools` ON `threads`
WHEN old.`client_tools` GLOB ' *' AND old.`client_tools` IS NOT new.`client_tools`
BEGIN DELETE FROM `value_parts` WHERE `value_id` = json_extract(old.`client_tools`, '$.valueId'); END;
--> statement-breakpoint
CREATE TRIGGER `thread_messages_message_deleted` AFTER DELETE ON `thread_messages`
WHEN old.`message` GLOB ' *'
BEGIN DELETE FROM `value_parts` WHERE `value_id` = json_extract(old.`message`, '$.valueId'); END;
--> statement-breakpoint
CREATE TRIGGER `thread_messages_message_replaced` AFTER UPDATE OF `message` ON `thread_messages`
WHEN old.`message` GLOB ' *' AND old.`message` IS NOT new.`message`
BEGIN DELETE FROM `value_parts` WHERE `value_id` = json_extract(old.`message`, '$.valueId'); END;
--> statement-breakpoint
CREATE TRIGGER `run_events_events_deleted` AFTER DELETE ON `run_events`
WHEN old.`events` GLOB ' *'
BEGIN DELETE FROM `value_parts` WHERE `value_id` = json_extract(old.`events`, '$.valueId'); END;
--> statement-breakpoint
CREATE TRIGGER `run_events_events_replaced` AFTER UPDATE OF `events` ON `run_events`
WHEN old.`events` GLOB ' *' AND old.`events` IS NOT new.`events`
BEGIN DELETE FROM `value_parts` WHERE `value_id` = json_extract(old.`events`, '$.valueId'); END;
--> statement-breakpoint
CREATE TRIGGER `pauses_pause_deleted` AFTER DELETE ON `pauses`
WHEN old.`pause` GLOB ' *'
BEGIN DELETE FROM `value_parts` WHERE `value_id` = json_extract(old.`pause`, '$.valueId'); END;
--> statement-breakpoint
CREATE TRIGGER `pauses_pause_replaced` AFTER UPDATE OF `pause` ON `pauses`
WHEN old.`pause` GLOB ' *' AND old.`pause` IS NOT new.`pause`
BEGIN DELETE FROM `value_parts` WHERE `value_id` = json_extract(old.`pause`, '$.valueId'); END;
