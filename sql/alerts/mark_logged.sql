UPDATE alerts SET logged = 1 WHERE logged = 0;
