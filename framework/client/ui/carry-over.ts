type Control = HTMLInputElement;

const FOCUSABLE = 'a,button,input,select,textarea';

/**
 * Mithril replaces the server's markup rather than adopting it. On a slow network the user may have begun to type by
 * then, so this notes what was entered and where the focus is. The result puts both into the new elements.
 */
export function carryOver(root: Element): () => void {
  const all = (): Control[] => [...root.querySelectorAll<Control>(FOCUSABLE)];
  const nameOf = (control: Control): string => control.tagName + (control.id || control.name || control.textContent);
  const before = all();
  const focused = document.activeElement;
  return () => {
    const after = all();
    for (const old of before) {
      const twins = (list: Control[]): Control[] => list.filter((each) => nameOf(each) === nameOf(old));
      const isEdited = wasEdited(old);
      const next = (isEdited || old === focused) && twins(after)[twins(before).indexOf(old)];
      if (!next) continue;
      if (isEdited) {
        Object.assign(next, old.type === 'file' ? { files: old.files } : { value: old.value, checked: old.checked });
        for (const type of ['input', 'change']) next.dispatchEvent(new Event(type, { bubbles: true }));
      }
      if (old !== focused) continue;
      next.focus({ preventScroll: true });
      if (old.selectionStart != null) next.setSelectionRange(old.selectionStart, old.selectionEnd);
    }
  };
}

function wasEdited(control: Control | HTMLSelectElement): boolean {
  if ('options' in control) return control.selectedIndex > 0 && !control.selectedOptions[0]?.defaultSelected;
  // A script cannot read half a date. Carried over as empty, it would clear the stored one.
  if (control.validity?.badInput) return false;
  if (/checkbox|radio/.test(control.type)) return control.checked !== control.defaultChecked;
  return 'defaultValue' in control && control.value !== control.defaultValue;
}
