// ESLint's own rules only, so that `npx eslint` needs nothing else installed.
const RULES = `
  constructor-super curly eqeqeq getter-return no-cond-assign no-const-assign no-dupe-class-members no-dupe-keys
  no-duplicate-imports no-empty no-eval no-fallthrough no-implied-eval no-nested-ternary no-redeclare no-self-assign
  no-shadow no-undef no-unreachable no-unsafe-optional-chaining no-unused-vars no-var use-isnan valid-typeof`;
const BROWSER = 'clearTimeout document ResizeObserver setTimeout window';
const each = (words, value) => Object.fromEntries(words.trim().split(/\s+/).map((word) => [word, value]));

export default [
  {
    files: ['petrilab/**/*.js'],
    languageOptions: { globals: each(BROWSER, 'readonly') },
    rules: { ...each(RULES, 'error'), 'prefer-const': ['error', { destructuring: 'all' }] },
  },
  { files: ['**/zoom.js'], languageOptions: { sourceType: 'script' } },
];
