export const THEMES = ['system', 'light', 'dark'];
const KEY = 'sqoin.theme';

export const currentTheme = (): string => localStorage.getItem(KEY) ?? 'system';

export function applyTheme(theme = currentTheme()): void {
  localStorage.setItem(KEY, theme);
  document.documentElement.dataset.theme = theme;
}
