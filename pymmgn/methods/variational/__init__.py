"""The variational model behind `OneBitCompletion` and `OrdinalCompletion`; see docs/method.md."""
