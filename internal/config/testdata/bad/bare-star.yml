watch:
  - workspaces: [*]
# want: line 2: not valid YAML: a value that starts with * or & must be in quotation marks
