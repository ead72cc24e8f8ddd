input:
  name: VarName
  value: VarValue
