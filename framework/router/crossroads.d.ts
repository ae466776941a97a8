declare module 'crossroads' {
  const crossroads: {
    patternLexer: {
      getParamIds(pattern: string): string[];
      getOptionalParamsIds(pattern: string): string[];
      compilePattern(pattern: string, ignoreCase: boolean): RegExp;
    };
  };
  export default crossroads;
}
