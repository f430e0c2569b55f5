"""What every domain shares: settings, SQL, caches, keys, errors and the conventions of the API."""
