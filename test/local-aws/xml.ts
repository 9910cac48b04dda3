/** An XML element around a text, which is escaped, or around a list of elements. */
export function element(name, content) {
  const escape = (text) => String(text).replace(/[<>&]/g, (character) => `&#${character.charCodeAt(0)};`);
  return `<${name}>${Array.isArray(content) ? content.join('') : escape(content)}</${name}>`;
}
