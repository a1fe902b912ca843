inventory:
  label_names:
    0b6f6a0e-54a1-4c0e-9a55-3f1c2f0d7e11: Public
    0B6F6A0E-54A1-4C0E-9A55-3F1C2F0D7E11: Secret
# want: line 4: inventory.label_names: 0b6f6a0e-54a1-4c0e-9a55-3f1c2f0d7e11 is there twice
