"""From results to tables, figures and the page. No fit depends on this code."""
