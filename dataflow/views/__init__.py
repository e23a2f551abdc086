"""Things to look at: pictures of graphs, charts of runs, and the report. Each comes back as text or bytes."""
