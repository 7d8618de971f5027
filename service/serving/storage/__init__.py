"""What is kept in Redis: cached answers, datasets and jobs."""
