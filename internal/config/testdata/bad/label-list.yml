inventory:
  label_names: [Confidential]
# want: line 2: inventory.label_names: expected lines of the form
