file:
  encoding: windows-1251
