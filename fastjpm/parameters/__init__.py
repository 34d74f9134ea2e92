"""What a case is made of: records, domains, dimensions, laws, decisions, and the paths that name its numbers."""
