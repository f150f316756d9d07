"""From facts about securities to dated changes, by sections 8.2 to 8.6 of the Calculation Guide."""
