export const terminal = (page) => page.getByRole("status", { name: "Terminal" });
export const screen = (page) => page.locator(".xterm-rows");

export async function run(page, command) {
  await page.keyboard.insertText(command);
  await page.keyboard.press("Enter");
}
