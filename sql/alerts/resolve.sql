UPDATE alerts SET resolved_at = :now WHERE kind = :kind AND resolved_at IS NULL;
