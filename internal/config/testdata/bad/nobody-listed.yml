watch:
  - name: admins
# want: line 2: watch: the list has no users, groups, files or workspaces
