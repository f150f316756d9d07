UPDATE alerts SET routed = 1 WHERE routed = 0;
