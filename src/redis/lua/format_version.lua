-- A change to what the scripts store needs a new version, and a migration.
return '1'
