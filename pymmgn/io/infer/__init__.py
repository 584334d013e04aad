"""From a table to `Observations`: its header, its columns' roles, its layout and its coding."""
