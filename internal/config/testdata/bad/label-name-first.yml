inventory:
  label_names:
    Confidential: 0b6f6a0e-54a1-4c0e-9a55-3f1c2f0d7e11
# want: line 3: inventory.label_names: "Confidential" is not the id of a sensitivity label
