inventory: {enabled: false}
watch:
  - workspaces: [Finance]
# want: line 3: watch.workspaces: only the inventory knows workspaces
