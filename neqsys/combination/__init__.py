"""One frame from years of solutions and from several centres."""
